//! DER, read without a library, and a form of it that survives mutation.
//!
//! In that loose form a zero byte ends a constructed element, so that no change spoils the lengths around it.

pub const SEQUENCE: u8 = 0x30;
const OCTETS: u8 = 4;
const CONSTRUCTED: u8 = 0x20;
const MAX_DEPTH: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Element<'a> {
    pub tag: u8,
    pub content: &'a [u8],
}

impl<'a> Element<'a> {
    pub fn parts(self) -> Vec<Element<'a>> {
        elements(self.content)
    }
}

/// As far as they can be read.
pub fn elements(mut rest: &[u8]) -> Vec<Element<'_>> {
    let next = || {
        let (tag, length, after) = match *rest {
            [tag, short @ ..=0x7f, ref after @ ..] | [tag, 0x81, short, ref after @ ..] => {
                (tag, short.into(), after)
            }
            [tag, 0x82, high, low, ref after @ ..] => (tag, u16::from_be_bytes([high, low]), after),
            _ => return None,
        };
        let content;
        (content, rest) = after.split_at_checked(length.into())?;
        Some(Element { tag, content })
    };
    std::iter::from_fn(next).collect()
}

pub fn element(tag: u8, content: &[u8]) -> Vec<u8> {
    let head = match u16::try_from(content.len()).unwrap().to_be_bytes() {
        [0, short @ ..=0x7f] => vec![tag, short],
        [0, low] => vec![tag, 0x81, low],
        [high, low] => vec![tag, 0x82, high, low],
    };
    [&head, content].concat()
}

/// An extension's value is DER within an octet string, which is opened too.
pub fn loosened(der: &[u8]) -> Vec<u8> {
    let loosen = |Element { tag, content }| {
        let holds_der = tag == OCTETS && content.first() == Some(&SEQUENCE) && elements(content).len() == 1;
        match tag & CONSTRUCTED != 0 || holds_der {
            true => [&[tag | CONSTRUCTED], &*loosened(content), &[0]].concat(),
            false => [&[tag, content.len().try_into().unwrap()], content].concat(),
        }
    };
    elements(der).into_iter().flat_map(loosen).collect()
}

/// The reverse of [`loosened`], for any bytes.
pub fn tightened(mut loose: &[u8]) -> Vec<u8> {
    tighten(&mut loose, 0)
}

fn tighten(rest: &mut &[u8], depth: usize) -> Vec<u8> {
    let mut der = Vec::new();
    while let Some(tag) = rest.split_off_first().copied().filter(|tag| *tag != 0) {
        if tag & CONSTRUCTED != 0 && depth < MAX_DEPTH {
            let tag = if tag == OCTETS | CONSTRUCTED { OCTETS } else { tag };
            der.extend(element(tag, &tighten(rest, depth + 1)));
        } else {
            let length = rest.split_off_first().map_or(0, |length| usize::from(*length));
            der.extend(element(tag, rest.split_off(..length.min(rest.len())).unwrap()));
        }
    }
    der
}
