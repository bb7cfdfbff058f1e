//! The target that `EDUV_FUZZ_TARGET` names, under libFuzzer. `tests/fuzz/run` builds and runs it.

#![no_main]
#![allow(clippy::unwrap_used, clippy::expect_used)]

use eduv_consent_tests::fuzz::Fuzzer;
use fastrand::Rng;
use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

thread_local! {
    /// Never dropped: libFuzzer ends the process from within.
    static FUZZER: &'static Fuzzer = {
        let name = std::env::var("EDUV_FUZZ_TARGET").expect("EDUV_FUZZ_TARGET");
        Box::leak(Box::new(Fuzzer::named(&name)))
    };
}

/// Into the directory `EDUV_FUZZ_SEEDS`, before libFuzzer reads that.
fn write_seeds(fuzzer: &&Fuzzer) {
    let Some(directory) = std::env::var_os("EDUV_FUZZ_SEEDS").map(std::path::PathBuf::from) else { return };
    std::fs::create_dir_all(&directory).unwrap();
    for (number, seed) in fuzzer.seeds.iter().enumerate() {
        std::fs::write(directory.join(number.to_string()), seed).unwrap();
    }
}

fuzz_target!(init: FUZZER.with(write_seeds), |input: &[u8]| {
    FUZZER.with(|fuzzer| fuzzer.run(input));
});

// libFuzzer's mutations know the comparisons that it saw, and ours the shape of the input.
fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    let mut random = Rng::with_seed(seed.into());
    if random.u8(..3) == 0 {
        return fuzzer_mutate(data, size, max_size);
    }
    let mutated = FUZZER.with(|fuzzer| fuzzer.mutate(&data[..size], &mut random));
    let size = mutated.len().min(max_size);
    data[..size].copy_from_slice(&mutated[..size]);
    size
});
