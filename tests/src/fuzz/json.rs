//! JSON as RFC 8259 has it, read without serde. It keeps repeated names, and takes half a surrogate pair.

use super::text::loose;

const MAX_DEPTH: usize = 64;

#[derive(Debug, Clone, PartialEq)]
pub enum Json {
    Literal(&'static str),
    Number(f64),
    Text(String),
    List(Vec<Json>),
    Object(Vec<(String, Json)>),
}

impl Json {
    pub fn read(bytes: &[u8]) -> Option<Self> {
        let mut rest = str::from_utf8(bytes).ok()?.trim_start_matches('\u{FEFF}');
        value(&mut rest, 0).filter(|_| rest.is_empty())
    }

    pub fn text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    pub fn items(&self) -> &[Self] {
        if let Self::List(items) = self { items } else { &[] }
    }

    pub fn members(&self) -> &[(String, Self)] {
        if let Self::Object(members) = self { members } else { &[] }
    }

    /// The values under exactly this name.
    pub fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a Self> {
        self.members().iter().filter(move |(given, _)| given == name).map(|(_, value)| value)
    }

    /// The texts under exactly this name, alone or in a list.
    pub fn texts(&self, name: &str) -> Vec<&str> {
        self.all(name).flat_map(|it| it.items().iter().chain([it])).filter_map(Self::text).collect()
    }

    /// All that any framework could find at `path`, whatever it makes of letter case, punctuation and repeats.
    pub fn loosely(&self, path: &[&str]) -> Vec<&Self> {
        let Some((name, rest)) = path.split_first() else { return vec![self] };
        let name = loose(name);
        let found = self.members().iter().filter(|(given, _)| loose(given) == name);
        found.flat_map(|(_, value)| value.loosely(rest)).collect()
    }

    pub fn is_blank(&self) -> bool {
        *self == Self::Literal("null") || self.text() == Some("")
    }
}

fn take(rest: &mut &str, start: &str) -> bool {
    rest.strip_prefix(start).map(|after| *rest = after).is_some()
}

fn skip_space(rest: &mut &str) {
    *rest = rest.trim_start_matches([' ', '\t', '\r', '\n']);
}

fn value(rest: &mut &str, depth: usize) -> Option<Json> {
    skip_space(rest);
    let found = if depth > MAX_DEPTH {
        return None;
    } else if take(rest, "[") {
        Json::List(series(rest, "]", |rest| value(rest, depth + 1))?)
    } else if take(rest, "{") {
        Json::Object(series(rest, "}", |rest| {
            let Json::Text(name) = value(rest, depth + 1)? else { return None };
            take(rest, ":").then_some(name).zip(value(rest, depth + 1))
        })?)
    } else if take(rest, "\"") {
        Json::Text(string(rest)?)
    } else if let Some(word) = ["null", "true", "false"].into_iter().find(|word| take(rest, word)) {
        Json::Literal(word)
    } else {
        Json::Number(number(rest)?)
    };
    skip_space(rest);
    Some(found)
}

fn series<T>(rest: &mut &str, end: &str, item: impl Fn(&mut &str) -> Option<T>) -> Option<Vec<T>> {
    let mut items = Vec::new();
    skip_space(rest);
    while !take(rest, end) {
        (items.is_empty() || take(rest, ",")).then_some(())?;
        items.push(item(rest)?);
    }
    Some(items)
}

fn string(rest: &mut &str) -> Option<String> {
    let (mut units, mut chars) = (Vec::new(), rest.chars());
    loop {
        match chars.next()? {
            '"' => break,
            '\\' => units.push(match chars.next()? {
                'u' => (0..4).try_fold(0, |unit, _| Some(unit * 16 + chars.next()?.to_digit(16)? as u16))?,
                letter => b"\"\\/\x08\x0c\n\r\t"["\"\\/bfnrt".find(letter)?].into(),
            }),
            ..' ' => return None,
            plain => units.extend_from_slice(plain.encode_utf16(&mut [0; 2])),
        }
    }
    *rest = chars.as_str();
    Some(String::from_utf16_lossy(&units))
}

fn number(rest: &mut &str) -> Option<f64> {
    let start = *rest;
    let digits = |rest: &mut &str| {
        let count = rest.bytes().take_while(u8::is_ascii_digit).count();
        *rest = &rest[count..];
        (count > 0).then_some(())
    };
    take(rest, "-");
    if !take(rest, "0") {
        digits(rest)?;
    }
    if take(rest, ".") {
        digits(rest)?;
    }
    if ["e+", "e-", "e", "E+", "E-", "E"].iter().any(|mark| take(rest, mark)) {
        digits(rest)?;
    }
    start[..start.len() - rest.len()].parse().ok()
}
