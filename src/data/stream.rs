//! A file's bytes, unpacked and decoded.

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;
use std::io::{Cursor, Error, ErrorKind, Read};

pub type Stream<'a> = Box<dyn Read + 'a>;

/// The kind of a file is told from so many bytes at its start.
const START: u64 = 1 << 16;
/// Beyond the first size, a gzip file may unpack to so many times the bytes read. Real tables shrink 3 to 30 times.
const ALWAYS_UNPACKED: u64 = 64 << 20;
const MAX_RATIO: u64 = 200;

const FOREIGN: [(&[u8], &str); 6] = [
    (b"PK\x03\x04", "it is a zip file or a workbook; unpack it, or save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "it is a workbook; save the sheet as CSV"),
    (b"\xfd7zXZ", "it is packed by xz; unpack it, or pack it by gzip"),
    (b"\x28\xb5\x2f\xfd", "it is packed by zstd; unpack it, or pack it by gzip"),
    (b"BZh9", "it is packed by bzip2; unpack it, or pack it by gzip"),
    (b"RRD\0", "it is a round-robin database; save what `rrdtool fetch` prints"),
];

/// The first bytes of a stream, and then the whole of it.
pub fn peek(mut input: Stream) -> Result<(Vec<u8>, Stream), String> {
    let mut start = Vec::new();
    input.by_ref().take(START).read_to_end(&mut start).map_err(|error| error.to_string())?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(input))))
}

/// The same after gzip has been undone.
pub fn unpacked(input: Stream) -> Result<(Vec<u8>, Stream), String> {
    let (mut start, mut input) = peek(input)?;
    if start.starts_with(b"\x1f\x8b") {
        let decoder = MultiGzDecoder::new(input.take(u64::MAX));
        (start, input) = peek(Box::new(Unpacking { decoder, unpacked: 0 }))?;
    }
    match FOREIGN.iter().find(|foreign| start.starts_with(foreign.0)) {
        Some(foreign) => Err(foreign.1.into()),
        None => Ok((start, input)),
    }
}

struct Unpacking<'a> {
    /// What is left of the limit tells how much has been read.
    decoder: MultiGzDecoder<std::io::Take<Stream<'a>>>,
    unpacked: u64,
}

impl Read for Unpacking<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let length = self.decoder.read(buffer).map_err(|error| match error.kind() {
            ErrorKind::Interrupted => error,
            _ => Error::other(format!(
                "its gzip data is cut short or damaged ({error}); copy it again"
            )),
        })?;
        self.unpacked += length as u64;
        let packed = u64::MAX - self.decoder.get_ref().limit();
        if self.unpacked > ALWAYS_UNPACKED.max(packed.saturating_mul(MAX_RATIO)) {
            return Err(Error::other(format!(
                "it unpacks to over {} MiB and over {MAX_RATIO} times its size; if that is meant, unpack it first",
                ALWAYS_UNPACKED >> 20
            )));
        }
        Ok(length)
    }
}

/// Turns UTF-16 into UTF-8, and drops a byte-order mark. Other bytes pass as they are.
pub fn decoded<'a>(start: &[u8], input: Stream<'a>) -> Stream<'a> {
    let mut decoder = DecodeReaderBytesBuilder::new();
    decoder.encoding(unmarked_utf16(start)).utf8_passthru(true).strip_bom(true).bom_override(true);
    Box::new(decoder.build(input))
}

/// UTF-16 with no byte-order mark shows by its zero bytes.
pub fn unmarked_utf16(bytes: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let is_zero_at = |parity: usize| {
        4 * bytes.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count() > bytes.len()
    };
    is_zero_at(1).then_some(UTF_16LE).or(is_zero_at(0).then_some(UTF_16BE))
}
