//! Captures in pcap and pcapng.

use crate::exports::read;

struct Writer {
    is_big_endian: bool,
}

impl Writer {
    fn number(&self, value: u64, length: usize) -> Vec<u8> {
        let bytes = value.to_le_bytes()[..length].to_vec();
        if self.is_big_endian { bytes.into_iter().rev().collect() } else { bytes }
    }

    fn words(&self, words: &[u64]) -> Vec<u8> {
        words.iter().flat_map(|&word| self.number(word, 4)).collect()
    }

    fn block(&self, kind: u64, body: &[u8]) -> Vec<u8> {
        let length = body.len() as u64 + 12;
        [&self.words(&[kind, length]), body, &self.words(&[length])].concat()
    }

    fn section(&self) -> Vec<u8> {
        self.block(
            0x0a0d_0d0a,
            &[self.words(&[0x1a2b_3c4d]), self.number(1, 2), self.number(0, 2), vec![0xff; 8]]
                .concat(),
        )
    }

    fn interface(&self, name: &[u8; 4], resolution: u8, offset: u64) -> Vec<u8> {
        let option = |code: u64, length: u64, value: &[u8]| {
            [&self.number(code, 2), &self.number(length, 2), value].concat()
        };
        let options = [
            option(2, 4, name),
            option(9, 1, &[resolution, 0, 0, 0]),
            option(14, 8, &self.number(offset, 8)),
            option(0, 0, &[]),
        ];
        self.block(
            1,
            &[self.number(1, 2), self.number(0, 2), self.words(&[4]), options.concat()].concat(),
        )
    }

    /// An obsolete block has a count of drops beside its interface.
    fn packet(&self, is_obsolete: bool, interface: u64, ticks: u64, bytes: u64) -> Vec<u8> {
        let first = if is_obsolete {
            [self.number(interface, 2), self.number(9, 2)].concat()
        } else {
            self.words(&[interface])
        };
        self.block(
            if is_obsolete { 2 } else { 6 },
            &[first, self.words(&[ticks >> 32, ticks & 0xffff_ffff, 4, bytes, 0])].concat(),
        )
    }
}

#[test]
fn every_kind_of_block_counts_in_either_byte_order() {
    for is_big_endian in [false, true] {
        let (one, other) = (Writer { is_big_endian }, Writer { is_big_endian: !is_big_endian });
        let blocks = [
            one.section(),
            one.interface(b"eth0", 9, 0),
            one.interface(b"eth1", 0x8a, 1_700_000_000),
            one.block(3, &one.words(&[10, 0])),
            one.packet(false, 0, 1_700_000_001_500_000_000, 20),
            one.block(0x0bad, &vec![0; 5 << 20]),
            one.packet(true, 1, 256, 50),
            one.block(3, &one.words(&[50, 0])),
            other.section(),
            other.interface(b"eth0", 3, 0),
            other.packet(false, 0, 1_700_000_002_250, 20),
        ];
        assert_eq!(read(blocks.concat(), ", 1 s"), Ok(([400.0, 800.0], String::new())));
        assert_eq!(
            read(blocks.concat(), ", 1 s, series: \"eth1\""),
            Ok(([400.0, 400.0], String::new()))
        );
        assert!(read(blocks.concat(), "").unwrap_err().contains("give the `interval`"));
        let damaged =
            [&blocks[..5].concat(), &one.words(&[6, 36, 7, 0, 0, 4, 1, 0, 36])[..]].concat();
        assert!(read(damaged, ", 1 s").unwrap_err().contains("damaged after 2 packets"));
    }
}

#[test]
fn a_packet_counts_with_its_length_on_the_wire_if_it_is_whole() {
    for (is_big_endian, magic, ticks) in
        [(false, 0xa1b2_c3d4, 250_000), (true, 0xa1b2_3c4d, 250_000_000)]
    {
        let writer = Writer { is_big_endian };
        let head = [
            writer.words(&[magic]),
            writer.number(2, 2),
            writer.number(4, 2),
            writer.words(&[0, 0, 4, 1]),
        ]
        .concat();
        let packets = [(100, ticks, 60), (101, 0, 40), (102, ticks, 50)]
            .map(|(second, ticks, bytes)| writer.words(&[second, ticks, 4, bytes, 0]));
        let capture = [head, packets.concat()].concat();
        assert_eq!(read(&capture, ", 1 s"), Ok(([400.0, 800.0], String::new())));
        let (rates, warning) = read(&capture[..capture.len() - 3], ", 1 s").unwrap();
        assert!(rates == [800.0; 2] && warning.contains("cut short after 2 packets"));
    }
}
