//! A user's text file, in whatever encoding, as a private UTF-8 copy with plain line ends.
//!
//! The copy is on disk. It can be read twice, also where the file is a pipe, and cannot change in between.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use anyhow::{bail, ensure};
use aws_lc_rs::digest;
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::workbook;

const ZIP_START: [u8; 4] = *b"PK\x03\x04";
const CHUNK_BYTES: u64 = 64 * 1024;
/// No character of any encoding grows by more than this in UTF-8.
const MAX_GROWTH: usize = 4;

#[derive(Clone, Copy)]
pub struct Limits {
    pub file_bytes: u64,
    pub line_bytes: u64,
}

pub struct Text {
    copy: File,
    pub digest: String,
    pub lines: u64,
    /// The lines with a letter or digit: Excel may save a million that hold only separators.
    pub filled_lines: u64,
    /// Set where the file neither says its encoding nor is valid UTF-8.
    pub guessed: Option<&'static Encoding>,
    /// Whether some bytes were no character, and became U+FFFD.
    pub is_malformed: bool,
    /// Whether anything beyond ASCII decoded well.
    has_accents: bool,
    /// Of a workbook: the sheet that this is, and the others.
    pub sheets: Option<(String, Vec<String>)>,
}

impl Text {
    /// `-` is standard input. A byte-order mark overrules `encoding`.
    pub fn read(path: &Path, encoding: Option<&'static Encoding>, limits: Limits) -> anyhow::Result<Self> {
        Self::of(copy(path, limits.file_bytes)?, encoding, limits)
    }

    /// As [`Self::read`], but a workbook gives one of its sheets as CSV.
    pub fn read_table(
        path: &Path,
        encoding: Option<&'static Encoding>,
        sheet: Option<&str>,
        limits: Limits,
    ) -> anyhow::Result<Self> {
        let (mut raw, mut start) = (copy(path, limits.file_bytes)?, Vec::new());
        raw.rewind()?;
        (&raw).take(ZIP_START.len() as u64).read_to_end(&mut start)?;
        if start != ZIP_START {
            ensure!(sheet.is_none(), "is no .xlsx workbook, so --sheet does not apply");
            return Self::of(raw, encoding, limits);
        }
        raw.rewind()?;
        let mut sheet = workbook::read(raw, sheet, limits.file_bytes)?;
        Ok(Self { sheets: Some((sheet.name, sheet.others)), ..Self::decode(&mut sheet.csv, UTF_8, limits)? })
    }

    fn of(mut raw: File, encoding: Option<&'static Encoding>, limits: Limits) -> anyhow::Result<Self> {
        let mut start = Vec::new();
        raw.rewind()?;
        (&raw).take(CHUNK_BYTES).read_to_end(&mut start)?;
        let known = sniff(&start)?.or(encoding);
        let text = Self::decode(&mut raw, known.unwrap_or(UTF_8), limits)?;
        // A file that is partly good UTF-8 is damaged, and its bad cells are named.
        if known.is_none() && text.is_malformed && !text.has_accents {
            return Ok(Self { guessed: Some(WINDOWS_1252), ..Self::decode(&mut raw, WINDOWS_1252, limits)? });
        }
        Ok(text)
    }

    /// From the start. Only the latest reader may be used.
    pub fn reader(&self) -> io::Result<BufReader<&File>> {
        (&self.copy).rewind()?;
        Ok(BufReader::new(&self.copy))
    }

    fn decode(raw: &mut File, encoding: &'static Encoding, limits: Limits) -> anyhow::Result<Self> {
        raw.rewind()?;
        let (mut decoder, mut copy) = (encoding.new_decoder(), BufWriter::new(tempfile::tempfile()?));
        let (mut hash, mut lines) = (digest::Context::new(&digest::SHA256), Lines::default());
        let (mut is_malformed, mut has_accents, mut is_last) = (false, false, false);
        while !is_last {
            let mut bytes = Vec::new();
            is_last = raw.take(CHUNK_BYTES).read_to_end(&mut bytes)? == 0;
            let mut chunk = String::with_capacity((bytes.len() + MAX_GROWTH) * MAX_GROWTH);
            is_malformed |= decoder.decode_to_string(&bytes, &mut chunk, is_last).2;
            has_accents |= chunk.contains(|it: char| !it.is_ascii() && it != char::REPLACEMENT_CHARACTER);
            let chunk = lines.normalise(&chunk);
            let (line, limit) = (lines.ended + 1, limits.line_bytes);
            ensure!(lines.length <= limit, "line {line}: is longer than the limit of {} MiB", limit >> 20);
            hash.update(&chunk);
            copy.write_all(&chunk)?;
        }
        Ok(Self {
            copy: copy.into_inner()?,
            digest: URL_SAFE_NO_PAD.encode(hash.finish()),
            lines: lines.ended + 1,
            filled_lines: lines.filled,
            guessed: None,
            is_malformed,
            has_accents,
            sheets: None,
        })
    }
}

/// Without outer spaces, also those that come along unseen from a web page.
pub fn trim(cell: &str) -> &str {
    cell.trim_matches(|it: char| it.is_whitespace() || matches!(it, '\u{200B}'..='\u{200F}' | '\u{FEFF}'))
}

fn copy(path: &Path, max_bytes: u64) -> anyhow::Result<File> {
    let too_large = || format!("is larger than the limit of {} MiB; split it", max_bytes >> 20);
    let source: Box<dyn Read> = if path == Path::new("-") {
        Box::new(io::stdin())
    } else {
        let file = File::open(path)?;
        ensure!(file.metadata()?.len() <= max_bytes, too_large());
        Box::new(file)
    };
    let mut raw = tempfile::tempfile()?;
    ensure!(io::copy(&mut source.take(max_bytes + 1), &mut raw)? <= max_bytes, too_large());
    Ok(raw)
}

/// The encoding that the file's start gives away.
fn sniff(start: &[u8]) -> anyhow::Result<Option<&'static Encoding>> {
    Ok(match start {
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => {
            bail!("is an archive, or a workbook that is old or has a password; save it as CSV")
        }
        [0x1F, 0x8B, ..] => bail!("is compressed; unpack it first"),
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
            bail!("is UTF-32, or no text; save it as UTF-8")
        }
        [_, 0, ..] => Some(UTF_16LE),
        [0, _, ..] => Some(UTF_16BE),
        _ => Encoding::for_bom(start).map(|(encoding, _)| encoding),
    })
}

#[derive(Default)]
struct Lines {
    ended: u64,
    filled: u64,
    /// Of the line so far.
    length: u64,
    is_filled: bool,
    after_return: bool,
}

impl Lines {
    /// Turns CR LF and a lone CR into LF, and counts the lines.
    fn normalise(&mut self, chunk: &str) -> Vec<u8> {
        let mut plain = Vec::with_capacity(chunk.len());
        for byte in chunk.bytes() {
            match (byte, std::mem::replace(&mut self.after_return, byte == b'\r')) {
                (b'\n', true) => {}
                (b'\r' | b'\n', _) => {
                    (self.ended, self.length, self.is_filled) = (self.ended + 1, 0, false);
                    plain.push(b'\n');
                }
                _ => {
                    if !self.is_filled && byte.is_ascii_alphanumeric() {
                        (self.filled, self.is_filled) = (self.filled + 1, true);
                    }
                    self.length += 1;
                    plain.push(byte);
                }
            }
        }
        plain
    }
}
