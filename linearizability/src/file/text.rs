//! From a stream of bytes to text, whatever wrote it.

use std::io::Read;

use super::ReadError;

/// Reads all of `input`, or returns `None` if `stop` says so first.
pub fn read(
    mut input: impl Read,
    stop: &mut dyn FnMut() -> bool,
) -> Result<Option<String>, ReadError> {
    let mut bytes = Vec::new();
    while input
        .by_ref()
        .take(1 << 20)
        .read_to_end(&mut bytes)
        .map_err(ReadError::whole)?
        > 0
    {
        super::check_size(bytes.len() as u64)?;
        if stop() {
            return Ok(None);
        }
    }
    let text = match *bytes {
        [0x1f, 0x8b, ..] | [0x28, 0xb5, 0x2f, 0xfd, ..] | [b'P', b'K', 3, 4, ..] => {
            return Err(ReadError::whole("the file is compressed; unpack it first"));
        }
        [0xff, 0xfe, ..] | [1..=127, 0, 1..=127, 0, ..] => utf16(&bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=127, 0, 1..=127, ..] => utf16(&bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes).unwrap_or_else(|error| with_latin1(error.as_bytes())),
    };
    Ok(Some(if text.contains('\n') {
        text
    } else {
        text.replace('\r', "\n")
    }))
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
