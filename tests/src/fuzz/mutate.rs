//! Mutations that mostly keep a text's shape: of whole words, and of whole members, parameters, cells and lines.

use std::collections::BTreeSet;
use std::ops::Range;

use fastrand::Rng;

const SEPARATORS: &[u8] = b",&;\n/";
/// What is awkward in any format.
const PIECES: [&str; 30] = [
    "{", "}", "[", "]", "\"", ",", ":", "null", "\"\"", "\\u0000", "\\ud800", "\u{FEFF}", "1e999", "é", "🎒",
    " ", "%", "%FF", "&", "+", "#", "9", ".", "MASTER:", "\n", "\0", "İ", "ſ", "-", "_",
];
const VALUES: [&str; 10] = ["null", "\"\"", "[]", "{}", "true", "0", "-1", "1e999", "\"\\ud800\"", "\" \""];

fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"._-$%".contains(&byte)
}

pub fn dictionary(seeds: &[Vec<u8>], own: &str) -> Vec<Vec<u8>> {
    let found = seeds.iter().flat_map(|seed| seed.split(|byte| !is_in_word(*byte)));
    let own = own.split_whitespace().map(str::as_bytes);
    let words: BTreeSet<_> = found.filter(|word| word.len() > 1).chain(own).collect();
    words.into_iter().map(<[u8]>::to_vec).collect()
}

pub fn once(input: &[u8], seeds: &[Vec<u8>], words: &[Vec<u8>], random: &mut Rng) -> Vec<u8> {
    let at = random.usize(..=input.len());
    let word = word_at(input, at);
    let (removed, added) = match random.u8(..12) {
        0..=2 => (word, random.choice(words).unwrap().clone()),
        3 => (at..at, random.choice(PIECES).unwrap().into()),
        4 => (word.clone(), respelt(&input[word], random)),
        5 => (part_after(input, at), Vec::new()),
        6..=8 => {
            let donor = if random.bool() { input } else { random.choice(seeds).unwrap().as_slice() };
            let part = &donor[part_after(donor, random.usize(..=donor.len()))];
            let fits = |byte: &u8| Some(byte) == part.first() || b"}]\n".contains(byte);
            let at = input[at..].iter().position(fits).map_or(input.len(), |further| at + further);
            (at..at, part.repeat(if random.u8(..8) == 0 { random.usize(..40) } else { 1 }))
        }
        9 => {
            let part = part_after(input, at);
            let colon = input[part.clone()].iter().position(|byte| *byte == b':');
            (colon.map_or(word, |it| part.start + it + 1..part.end), random.choice(VALUES).unwrap().into())
        }
        10 => (at..input.len().min(at + random.usize(..12)), Vec::new()),
        _ => (at..input.len().min(at + 1), vec![random.u8(..)]),
    };
    [&input[..removed.start], &added, &input[removed.end..]].concat()
}

fn word_at(input: &[u8], at: usize) -> Range<usize> {
    let before = input[..at].iter().rev().take_while(|byte| is_in_word(**byte)).count();
    at - before..at + input[at..].iter().take_while(|byte| is_in_word(**byte)).count()
}

/// From the next separator up to another of its kind, or to the end of what holds them.
fn part_after(input: &[u8], at: usize) -> Range<usize> {
    let Some(start) = (at..input.len()).find(|at| SEPARATORS.contains(&input[*at])) else { return at..at };
    let mut depth = 0;
    let end = (start + 1..input.len()).find(|at| {
        depth += i32::from(b"{[".contains(&input[*at])) - i32::from(b"}]".contains(&input[*at]));
        depth < 0 || (depth == 0 && [input[start], b'\n'].contains(&input[*at]))
    });
    start..end.unwrap_or(input.len())
}

fn respelt(word: &[u8], random: &mut Rng) -> Vec<u8> {
    let Some(at) = random.choice(0..word.len()) else { return Vec::new() };
    let letter = match random.u8(..5) {
        0 => return word.to_ascii_uppercase(),
        1 => return word.to_ascii_lowercase(),
        2 => format!("%{:02X}", word[at]),
        3 => format!("\\u{:04x}", word[at]),
        _ => format!("_{}", char::from(word[at])),
    };
    [&word[..at], letter.as_bytes(), &word[at + 1..]].concat()
}
