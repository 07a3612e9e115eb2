//! From a stream of bytes to text, whatever wrote it.

use std::io::Read;

use flate2::read::MultiGzDecoder;

use super::ReadError;

const MAX_FILE_BYTES: u64 = 1 << 30;

pub(super) fn check_size(bytes: u64) -> Result<(), ReadError> {
    if bytes > MAX_FILE_BYTES {
        return Err(ReadError::whole(format_args!(
            "the file holds more than the limit of {} GiB",
            MAX_FILE_BYTES >> 30
        )));
    }
    Ok(())
}

/// Reads all of `input`, unpacking gzip, or returns `None` if `stop` says so first.
///
/// # Errors
/// If it cannot be read, is too large, or is known not to be text.
pub fn read(
    mut input: impl Read,
    stop: &mut dyn FnMut() -> bool,
) -> Result<Option<String>, ReadError> {
    let mut magic = Vec::new();
    let start = input.by_ref().take(2).read_to_end(&mut magic);
    start.map_err(ReadError::whole)?;
    let mut input = magic.chain(input);
    let bytes = if magic == [0x1f, 0x8b] {
        let damaged = "the gzip data is truncated or damaged: ";
        read_bytes(&mut MultiGzDecoder::new(input), damaged, stop)?
    } else {
        read_bytes(&mut input, "", stop)?
    };
    bytes.map(decode).transpose()
}

fn read_bytes(
    input: &mut dyn Read,
    context: &str,
    stop: &mut dyn FnMut() -> bool,
) -> Result<Option<Vec<u8>>, ReadError> {
    let mut bytes = Vec::new();
    loop {
        match input.take(1 << 20).read_to_end(&mut bytes) {
            Ok(0) => return Ok(Some(bytes)),
            Ok(_) => check_size(bytes.len() as u64)?,
            Err(error) => return Err(ReadError::whole(format_args!("{context}{error}"))),
        }
        if stop() {
            return Ok(None);
        }
    }
}

pub(super) const BINARY_STORE: &str =
    "this is Jepsen's binary store; check the history.edn that Jepsen writes beside it";

/// Why `bytes` are no text, if their start tells.
fn binary(bytes: &[u8]) -> Option<&'static str> {
    const PACKED: [&[u8]; 5] = [
        b"\x1f\x8b",
        b"\x28\xb5\x2f\xfd",
        b"PK\x03\x04",
        b"\xfd7zXZ",
        b"BZh91",
    ];
    if bytes.starts_with(b"JEPSEN\0") {
        Some(BINARY_STORE)
    } else if PACKED.iter().any(|magic| bytes.starts_with(magic)) {
        Some("the file is compressed, and not just by gzip; unpack it first")
    } else if bytes.get(257..262) == Some(b"ustar") && bytes.contains(&0) {
        Some("the file is a tar archive; unpack it first")
    } else {
        None
    }
}

fn decode(bytes: Vec<u8>) -> Result<String, ReadError> {
    if let Some(cause) = binary(&bytes) {
        return Err(ReadError::whole(cause));
    }
    let text = match *bytes {
        [0xff, 0xfe, ..] | [1..=127, 0, 1..=127, 0, ..] => utf16(&bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=127, 0, 1..=127, ..] => utf16(&bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes).unwrap_or_else(|error| with_latin1(error.as_bytes())),
    };
    Ok(if text.contains('\n') {
        text
    } else {
        text.replace('\r', "\n")
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, ReadError> {
    let units = bytes.chunks_exact(2).map(|pair| unit([pair[0], pair[1]]));
    let text = char::decode_utf16(units).collect::<Result<_, _>>().ok();
    text.filter(|_| bytes.len().is_multiple_of(2))
        .ok_or_else(|| ReadError::whole("the file is truncated or invalid UTF-16"))
}

/// Takes bytes that are not UTF-8 as Latin-1. One replacement character for all of them would
/// make different values equal.
fn with_latin1(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().copied().map(char::from));
    }
    text
}
