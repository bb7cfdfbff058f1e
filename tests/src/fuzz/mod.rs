//! Fuzz targets: for each kind of input, good examples and an oracle that panics on a wrong outcome.
//!
//! The tests run each on seeded mutations, and `tests/fuzz/run` under libFuzzer. An oracle reads its input by
//! itself, with [`json`], [`text`] or [`der`], and not with the code that it judges.

mod bodies;
mod certificates;
mod csv;
mod cursors;
mod der;
mod guard;
mod json;
mod key_sets;
mod keys;
mod lists;
mod management;
mod messages;
mod mutate;
mod queries;
mod register;
mod screen;
mod site;
mod table;
mod text;
mod tokens;

use fastrand::Rng;

trait Target: 'static {
    /// For mutations, beside the words of the seeds. They are separated by white space.
    const WORDS: &str;

    async fn new() -> Self;

    fn seeds(&self) -> Vec<Vec<u8>>;

    /// Whether the product accepted `input`. It leaves nothing behind for the next.
    async fn run(&self, input: &[u8]) -> bool;
}

type Run = Box<dyn Fn(&[u8]) -> bool>;

pub struct Fuzzer {
    pub seeds: Vec<Vec<u8>>,
    words: Vec<Vec<u8>>,
    run: Run,
}

impl Fuzzer {
    pub fn named(name: &str) -> Self {
        match name {
            "bodies" => Self::of::<bodies::Bodies>(),
            "lists" => Self::of::<lists::Lists>(),
            "queries" => Self::of::<queries::Queries>(),
            "cursors" => Self::of::<cursors::Cursors>(),
            "tokens" => Self::of::<tokens::Tokens>(),
            "key_sets" => Self::of::<key_sets::KeySets>(),
            "certificates" => Self::of::<certificates::Certificates>(),
            "csv" => Self::of::<csv::Files>(),
            "guard" => Self::of::<guard::Guarded>(),
            _ => panic!("there is no target {name}"),
        }
    }

    fn of<T: Target>() -> Self {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let target = runtime.block_on(T::new());
        let seeds = target.seeds();
        let words = mutate::dictionary(&seeds, T::WORDS);
        Self { seeds, words, run: Box::new(move |input| runtime.block_on(target.run(input))) }
    }

    /// Whether the product accepted `input`. It panics on a finding.
    pub fn run(&self, input: &[u8]) -> bool {
        (self.run)(input)
    }

    /// `input` with one change.
    pub fn mutate(&self, input: &[u8], random: &mut Rng) -> Vec<u8> {
        mutate::once(input, &self.seeds, &self.words, random)
    }
}
