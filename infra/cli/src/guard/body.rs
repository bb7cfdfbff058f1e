//! The bodies that the guard sends.

use std::io::{self, Cursor, Read, Write};
use std::time::Duration;

use bytes::Bytes;
use flate2::Compression;
use flate2::{read::GzDecoder, write::GzEncoder};
use futures_util::stream::{self, StreamExt};
use http::{HeaderMap, HeaderValue, header};
use http_body_util::combinators::UnsyncBoxBody;
use http_body_util::{BodyExt, Full, StreamBody};
use hyper::body::{Frame, Incoming};

/// Up to this size an answer is held as it is.
const PLAIN_BYTES: usize = 256 * 1024;

pub type Body = UnsyncBoxBody<Bytes, io::Error>;

pub fn whole(bytes: impl Into<Bytes>) -> Body {
    Full::new(bytes.into()).map_err(|never| match never {}).boxed_unsync()
}

/// The upstream's body as it arrives, without trailers. It breaks off after a silence of `patience`.
pub fn streamed(body: Incoming, patience: Duration) -> Body {
    let frames = stream::try_unfold(body.into_data_stream(), move |mut chunks| async move {
        let chunk =
            tokio::time::timeout(patience, chunks.next()).await?.transpose().map_err(io::Error::other)?;
        Ok::<_, io::Error>(chunk.map(|chunk| (Frame::data(chunk), chunks)))
    });
    StreamBody::new(frames).boxed_unsync()
}

/// An answer that may leave only once all of it has been read. A large one waits compressed, so that it needs
/// little memory and pupils' data never touches a disk.
#[derive(Default)]
pub struct Held {
    plain: Vec<u8>,
    packed: Option<GzEncoder<Vec<u8>>>,
    length: usize,
}

impl Write for Held {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.plain.extend_from_slice(bytes);
        self.length += bytes.len();
        if self.plain.len() > PLAIN_BYTES {
            let packed = self.packed.get_or_insert_with(|| GzEncoder::new(Vec::new(), Compression::fast()));
            packed.write_all(&self.plain)?;
            self.plain.clear();
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Held {
    /// Also says in `headers` what the body is like.
    pub fn release(self, headers: &mut HeaderMap, accepts_gzip: bool) -> io::Result<Body> {
        let Some(mut packed) = self.packed else { return Ok(whole(self.plain)) };
        packed.write_all(&self.plain)?;
        let packed = packed.finish()?;
        if accepts_gzip {
            headers.insert(header::CONTENT_ENCODING, HeaderValue::from_static("gzip"));
            return Ok(whole(packed));
        }
        headers.insert(header::CONTENT_LENGTH, self.length.into());
        let mut unpacked = GzDecoder::new(Cursor::new(packed));
        let frames = std::iter::from_fn(move || {
            let mut chunk = Vec::with_capacity(PLAIN_BYTES);
            match Read::take(&mut unpacked, PLAIN_BYTES as u64).read_to_end(&mut chunk) {
                Ok(0) => None,
                read => Some(read.map(|_| Frame::data(Bytes::from(chunk)))),
            }
        });
        Ok(StreamBody::new(stream::iter(frames)).boxed_unsync())
    }
}
