//! The times and lengths of the packets in a pcap or pcapng file.
//!
//! Only the head of each block is kept in memory, so a block may have any size.

use super::bins::Bins;
use super::{Outcome, Request};
use crate::data::stream::Stream;
use crate::data::{excerpt, some_of};
use crate::numeric::Timeline;
use std::io::{BufRead, BufReader, ErrorKind, Read};

/// The first word of a pcap file, its ticks in a second, and the bytes that follow a packet's lengths.
const PCAP: [(u32, u128, u64); 3] =
    [(0xa1b2_c3d4, 1_000_000, 0), (0xa1b2_3c4d, 1_000_000_000, 0), (0xa1b2_cd34, 1_000_000, 8)];
const SECTION: u32 = 0x0a0d_0d0a;
const BYTE_ORDER: u32 = 0x1a2b_3c4d;
const INTERFACE: u32 = 1;
const OBSOLETE_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
const ENHANCED_PACKET: u32 = 6;
const NAME: u16 = 2;
const RESOLUTION: u16 = 9;
const OFFSET: u16 = 14;
/// Wireshark takes a longer packet for damage too.
const MAX_PACKET: u32 = 1 << 28;
/// Times before 1980 count from a boot or from the start of a simulation.
const FIRST_DATE: f64 = 3e8;

pub fn is_capture(start: &[u8]) -> bool {
    let has = |place: usize, word: u32| {
        start
            .get(place..place + 4)
            .is_some_and(|bytes| bytes == word.to_le_bytes() || bytes == word.to_be_bytes())
    };
    PCAP.iter().any(|kind| has(0, kind.0)) || (has(0, SECTION) && has(8, BYTE_ORDER))
}

enum Flaw {
    CutShort,
    Damaged,
    Other(String),
}

struct Interface {
    /// It is its name, or else its number within its section.
    name: String,
    ticks_a_second: u128,
    offset: i64,
}

struct Packet<'a> {
    interface: &'a str,
    /// Whole seconds and a fraction, since one float has too few digits for both.
    time: Option<(i128, f64)>,
    bytes: u32,
}

type Visit<'a> = &'a mut dyn FnMut(Packet) -> Result<(), Flaw>;

struct Capture<'a> {
    input: BufReader<Stream<'a>>,
    is_big_endian: bool,
    position: u64,
}

impl Capture<'_> {
    fn has_ended(&mut self) -> Result<bool, Flaw> {
        self.input.fill_buf().map(<[u8]>::is_empty).map_err(|error| Flaw::Other(error.to_string()))
    }

    /// Gives the bytes of a number, the lowest first.
    fn number<const N: usize>(&mut self) -> Result<[u8; N], Flaw> {
        let mut bytes = [0; N];
        self.fill(&mut bytes)?;
        if self.is_big_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    fn fill(&mut self, bytes: &mut [u8]) -> Result<(), Flaw> {
        self.position += bytes.len() as u64;
        self.input.read_exact(bytes).map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => Flaw::CutShort,
            _ => Flaw::Other(error.to_string()),
        })
    }

    fn word(&mut self) -> Result<u32, Flaw> {
        self.number().map(u32::from_le_bytes)
    }

    fn half(&mut self) -> Result<u16, Flaw> {
        self.number().map(u16::from_le_bytes)
    }

    fn skip_to(&mut self, position: u64) -> Result<(), Flaw> {
        let mut left = position.checked_sub(self.position).ok_or(Flaw::Damaged)?;
        while left > 0 {
            if self.has_ended()? {
                return Err(Flaw::CutShort);
            }
            let skipped = left.min(self.input.buffer().len() as u64);
            self.input.consume(skipped as usize);
            left -= skipped;
        }
        self.position = position;
        Ok(())
    }

    fn visit_all(&mut self, visit: Visit) -> Result<(), Flaw> {
        let first = self.word()?;
        let Some(&(magic, ticks_a_second, extra)) =
            PCAP.iter().find(|kind| [first, first.swap_bytes()].contains(&kind.0))
        else {
            return self.blocks(visit);
        };
        self.is_big_endian = magic != first;
        self.skip_to(24)?;
        while !self.has_ended()? {
            let [second, ticks, kept, bytes] =
                [self.word()?, self.word()?, self.word()?, self.word()?];
            if kept > MAX_PACKET {
                return Err(Flaw::Damaged);
            }
            self.skip_to(self.position + extra + u64::from(kept))?;
            visit(Packet {
                interface: "0",
                time: Some((second.into(), f64::from(ticks) / ticks_a_second as f64)),
                bytes,
            })?;
        }
        Ok(())
    }

    /// Reads pcapng, from just after the type of its first block.
    fn blocks(&mut self, visit: Visit) -> Result<(), Flaw> {
        let (mut kind, mut interfaces) = (SECTION, Vec::<Interface>::new());
        loop {
            let (start, mut length) = (self.position - 4, self.word()?);
            if kind == SECTION {
                match self.word()? {
                    BYTE_ORDER => {}
                    order if order.swap_bytes() == BYTE_ORDER => {
                        (self.is_big_endian, length) = (!self.is_big_endian, length.swap_bytes())
                    }
                    _ => return Err(Flaw::Damaged),
                }
                interfaces.clear();
            }
            let end = (start + u64::from(length).next_multiple_of(4)).saturating_sub(4);
            let mut packet = None;
            match kind {
                INTERFACE => interfaces.push(self.interface(interfaces.len(), end)?),
                SIMPLE_PACKET => packet = Some((0, None, self.word()?)),
                ENHANCED_PACKET | OBSOLETE_PACKET => {
                    // An obsolete block counts drops in the second half of this word.
                    let interface = if kind == ENHANCED_PACKET {
                        self.word()?
                    } else {
                        [self.half()?, self.half()?][0].into()
                    };
                    let [high, low, _kept, bytes] =
                        [self.word()?, self.word()?, self.word()?, self.word()?];
                    packet = Some((
                        interface as usize,
                        Some(u128::from(high) << 32 | u128::from(low)),
                        bytes,
                    ));
                }
                _ => {}
            }
            self.skip_to(end)?;
            if self.word()? != length {
                return Err(Flaw::Damaged);
            } else if let Some((interface, ticks, bytes)) = packet {
                let &Interface { ref name, ticks_a_second: rate, offset } =
                    interfaces.get(interface).ok_or(Flaw::Damaged)?;
                let time = ticks.map(|ticks| {
                    (
                        (ticks / rate) as i128 + i128::from(offset),
                        (ticks % rate) as f64 / rate as f64,
                    )
                });
                visit(Packet { interface: name, time, bytes })?;
            }
            if self.has_ended()? {
                return Ok(());
            }
            kind = self.word()?;
        }
    }

    fn interface(&mut self, number: usize, end: u64) -> Result<Interface, Flaw> {
        let mut interface =
            Interface { name: number.to_string(), ticks_a_second: 1_000_000, offset: 0 };
        self.skip_to(self.position + 8)?;
        while self.position + 4 <= end {
            let (option, length) = (self.half()?, self.half()?);
            let next = self.position + u64::from(length).next_multiple_of(4);
            match (option, length) {
                (0, _) => break,
                (NAME, 1..) => {
                    let mut name = vec![0; length.into()];
                    self.fill(&mut name)?;
                    interface.name = String::from_utf8_lossy(&name).trim_end_matches('\0').into();
                }
                (RESOLUTION, 1) => {
                    let [power] = self.number()?;
                    let base: u128 = if power < 0x80 { 10 } else { 2 };
                    interface.ticks_a_second =
                        base.checked_pow((power & 0x7f).into()).ok_or(Flaw::Damaged)?;
                }
                (OFFSET, 8) => interface.offset = self.number().map(i64::from_le_bytes)?,
                _ => {}
            }
            self.skip_to(next)?;
        }
        Ok(interface)
    }
}

/// One request's share of the packets.
struct Tally<'a> {
    bins: Result<Bins, String>,
    interface: Option<&'a str>,
    /// The bits of packets that came before any had a time.
    waiting: f64,
}

/// A packet counts with its length on the wire, however much of it was kept.
pub fn read(input: Stream, requests: &[Request]) -> Result<Vec<Outcome>, String> {
    let mut tallies = Vec::from_iter(requests.iter().map(|&Request { layout, start, .. }| {
        let interval = layout.interval.or(layout.has_defaults.then_some(1.0));
        let bins = match interval {
            _ if layout.counter == Some(true) => Err("it is a capture, and has no counter; leave `counter` out".into()),
            None => Err("it is a capture; give the `interval` over which its packets are added up, such as `1 s`".into()),
            Some(interval) => Ok(Bins::new(interval, start)),
        };
        Tally { bins, interface: layout.series.as_deref(), waiting: 0.0 }
    }));
    let (mut packets, mut epoch, mut now, mut names) = (0u64, None, None, Vec::<String>::new());
    let mut capture = Capture {
        input: BufReader::with_capacity(1 << 16, input),
        is_big_endian: false,
        position: 0,
    };
    let ending = capture.visit_all(&mut |Packet { interface, time, bytes }| {
        packets += 1;
        now = time
            .map(|(second, fraction)| (second - *epoch.get_or_insert(second)) as f64 + fraction)
            .or(now);
        if names.len() < 100 && !names.iter().any(|name| name == interface) {
            names.push(interface.into());
        }
        for tally in
            tallies.iter_mut().filter(|tally| tally.interface.is_none_or(|name| name == interface))
        {
            tally.waiting += 8.0 * f64::from(bytes);
            if let (Ok(bins), Some(now)) = (&mut tally.bins, now)
                && let Err(why) = bins.add(now, std::mem::take(&mut tally.waiting))
            {
                tally.bins = Err(format!("packet {packets}: {why}"));
            }
        }
        Ok(())
    });
    let warning = match ending {
        Ok(()) => None,
        Err(Flaw::CutShort) => {
            Some(format!("the capture is cut short after {packets} packets, and only those count"))
        }
        Err(Flaw::Damaged) => {
            return Err(format!(
                "the capture is damaged after {packets} packets; `pcapfix` may mend it"
            ));
        }
        Err(Flaw::Other(why)) => return Err(why),
    };
    let epoch = epoch.ok_or(if packets == 0 {
        "it holds no whole packet"
    } else {
        "its packets have no times"
    })? as f64;
    let finish = |Tally { bins, interface, .. }| {
        if let Some(name) = interface.filter(|name| !names.iter().any(|other| other == name)) {
            return Err(format!(
                "it has no interface {}; it has {}",
                excerpt(name),
                some_of(&names)
            )
            .into());
        }
        let is_dated = epoch > FIRST_DATE;
        let mut draft = bins?.finish(
            Timeline { is_dated, has_zone: is_dated, ..Timeline::undated(Vec::new()) },
            epoch,
        )?;
        draft.facts.push(("interfaces", interface.map_or_else(|| some_of(&names), excerpt)));
        draft.facts.push(("unit", "each packet's length on the wire".into()));
        draft.warnings.extend(warning.clone());
        Ok(draft)
    };
    Ok(tallies.into_iter().map(finish).collect())
}
