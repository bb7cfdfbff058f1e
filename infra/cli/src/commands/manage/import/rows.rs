//! The rows below a header, one at a time, each with its line in the file.

use std::fs::File;
use std::io::{BufRead, BufReader, Chain, Read, Take};

use anyhow::ensure;
use csv::StringRecord;

use super::header::Header;
use super::text::{Text, trim};

/// A quote that is never closed would otherwise read the rest of the file into memory, as one cell.
pub const MAX_ROW_BYTES: u64 = 1 << 20;
/// A row that is read after the file. The CSV reader closes an open quote at the end without a word, and this
/// row then does not arrive.
const END: &str = "\n\u{4}\n";

pub struct Rows<'a> {
    reader: csv::Reader<Take<Chain<BufReader<&'a File>, &'static [u8]>>>,
    header: &'a Header,
    /// The last line of the file.
    last_line: u64,
}

impl<'a> Rows<'a> {
    pub fn new(text: &'a Text, header: &'a Header) -> anyhow::Result<Self> {
        let mut file = text.reader()?;
        for _ in 0..header.line {
            file.skip_until(b'\n')?;
        }
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(header.separator).has_headers(false).flexible(true);
        let reader = builder.from_reader(file.chain(END.as_bytes()).take(MAX_ROW_BYTES));
        Ok(Self { reader, header, last_line: text.lines })
    }

    /// The next row that holds anything, and the line on which it starts.
    pub fn next(&mut self) -> anyhow::Result<Option<(u64, StringRecord)>> {
        let mut record = StringRecord::new();
        loop {
            let before = self.lines_read();
            self.reader.get_mut().set_limit(MAX_ROW_BYTES);
            let outcome = self.reader.read_record(&mut record);
            let is_whole = self.reader.get_ref().limit() > 0;
            ensure!(is_whole, "line {}: the row is longer than 1 MiB; is a quote not closed?", before + 1);
            if !outcome? || (self.lines_read() > self.last_line && record.as_slice() == END.trim()) {
                return Ok(None);
            }
            // The reader skips empty lines unseen, so a row's start is counted back from its end.
            let line = self.lines_read().saturating_sub(record.as_slice().matches('\n').count() as u64);
            ensure!(self.lines_read() <= self.last_line, "line {}: a quote is never closed", line + 1);
            let is_empty = record.iter().all(|cell| trim(cell).is_empty());
            if !is_empty && !self.header.is_repeated_by(&record) {
                return Ok(Some((line, record)));
            }
        }
    }

    fn lines_read(&self) -> u64 {
        self.header.line + self.reader.position().line() - 1
    }
}
