//! Finding and ordering names as a Dutch reader expects.

use icu_normalizer::DecomposingNormalizerBorrowed;

/// Numbers up to this length sort by their value.
const DIGITS: usize = 12;

/// Lower case, with nothing but letters, digits and spaces. An ĳ becomes i and j, as in a dictionary.
fn folded(text: &str) -> String {
    let mut folded = String::new();
    for letter in DecomposingNormalizerBorrowed::new_nfkd().normalize(text).to_lowercase().chars() {
        match letter {
            // Unicode does not take these apart.
            'ß' => folded.push_str("ss"),
            'æ' => folded.push_str("ae"),
            'œ' => folded.push_str("oe"),
            'ø' => folded.push('o'),
            'ł' => folded.push('l'),
            'đ' => folded.push('d'),
            'ı' => folded.push('i'),
            _ if letter.is_alphanumeric() => folded.push(letter),
            _ if letter.is_whitespace() || letter == '-' => folded.push(' '),
            _ => {}
        }
    }
    folded
}

/// Accents, case, spaces and punctuation do not count.
pub fn matches(name: &str, search: &str) -> bool {
    search.is_empty() || folded(name).replace(' ', "").contains(&folded(search).replace(' ', ""))
}

/// Word by word, whatever the accents and case, and with 2 before 10.
pub fn sort_key(name: &str) -> (Vec<String>, String) {
    let word = |word: &str| {
        let letters: Vec<char> = word.chars().collect();
        let runs = letters.chunk_by(|one, other| one.is_ascii_digit() == other.is_ascii_digit());
        let padded = |run: String| {
            if run.starts_with(|it: char| it.is_ascii_digit()) { format!("{run:0>DIGITS$}") } else { run }
        };
        runs.map(String::from_iter).map(padded).collect::<String>()
    };
    (folded(name).split_whitespace().map(word).collect(), name.to_owned())
}
