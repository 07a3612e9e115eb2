//! From a stream of bytes to text.

use std::io::Read;

use encoding_rs::{DecoderResult, UTF_8};
use flate2::read::MultiGzDecoder;

use crate::error::{Line, ReadError};
use crate::progress::Watch;

const MAX_GIB: u64 = 1;

const NOT_TEXT: &str = "this is not UTF-8, nor UTF-16 with a byte order mark; convert text with iconv, \
     unpack any archive but gzip, and for Jepsen's binary store check the history.edn beside it";

pub(crate) fn check_size(bytes: u64) -> Result<(), ReadError> {
    if bytes > MAX_GIB << 30 {
        let cause = format!("the file holds more than the limit of {MAX_GIB} GiB");
        return Err(ReadError::whole(cause));
    }
    Ok(())
}

/// Reads all of `input`, which is the file of that number, and unpacks it if it is gzip.
pub(crate) fn read(
    input: &mut dyn Read,
    file: u32,
    watch: &mut Watch,
) -> Result<String, ReadError> {
    let mut magic = Vec::new();
    (input.take(2).read_to_end(&mut magic)).map_err(ReadError::whole)?;
    let (mut input, mut context): (Box<dyn Read>, _) = (Box::new(magic.chain(input)), "");
    if magic == [0x1f, 0x8b] {
        input = Box::new(MultiGzDecoder::new(input));
        context = "the gzip data is truncated or damaged: ";
    }
    let (mut decoder, mut text) = (UTF_8.new_decoder(), String::new());
    let (mut bytes, mut piece, mut size) = (Vec::new(), String::new(), 0);
    let is_text = loop {
        bytes.clear();
        let read = input.by_ref().take(1 << 18).read_to_end(&mut bytes);
        size += read.map_err(|error| ReadError::whole(format_args!("{context}{error}")))?;
        check_size(size as u64)?;
        watch.reading(0).map_err(ReadError::whole)?;
        piece.clear();
        piece.reserve(2 * bytes.len() + 16);
        let (result, _) =
            decoder.decode_to_string_without_replacement(&bytes, &mut piece, bytes.is_empty());
        let binary = piece.find('\0');
        text.push_str(&piece[..binary.unwrap_or(piece.len())]);
        if result != DecoderResult::InputEmpty || binary.is_some() {
            break false;
        } else if bytes.is_empty() {
            break true;
        }
    };
    // Lines may also end in a bare carriage return.
    if !text.contains('\n') {
        text = text.replace('\r', "\n");
    }
    if !is_text {
        let number = text.split('\n').count() as u32;
        return Err(ReadError::at(Line { file, number }, NOT_TEXT));
    }
    Ok(text)
}
