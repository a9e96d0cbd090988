//! The source of a generator's decisions: either a string of bytes or a seed.
//!
//! A seed must give the same programs in every release, so the number and the order of the choices
//! that a generator makes are part of its behaviour.

/// A stream of decisions.
pub struct Choices<'a>(Source<'a>);

enum Source<'a> {
    /// Each choice takes one byte.
    Bytes(std::slice::Iter<'a, u8>),
    Seeded(SplitMix64),
}

/// A well-known generator of random numbers. It is written out here so that no update of a library
/// can change what a seed means.
struct SplitMix64 {
    state: u64,
}

impl SplitMix64 {
    fn new(state: u64) -> Self {
        SplitMix64 { state }
    }

    fn next(&mut self) -> u64 {
        self.state = self.state.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mut mixed = self.state;
        mixed = (mixed ^ (mixed >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        mixed ^ (mixed >> 31)
    }
}

impl<'a> Choices<'a> {
    /// Takes the choices from bytes, which a property test can shrink. Fewer and smaller bytes make
    /// simpler choices, and every choice is 0 once the bytes run out.
    pub fn from_bytes(bytes: &'a [u8]) -> Self {
        Choices(Source::Bytes(bytes.iter()))
    }

    /// Takes the choices from a seed. Each seed has many independent streams.
    pub fn seeded(seed: u64, stream: u64) -> Self {
        let mixed_seed = SplitMix64::new(seed).next();
        let state = SplitMix64::new(mixed_seed ^ stream).next();
        Choices(Source::Seeded(SplitMix64::new(state)))
    }

    /// A number in `0..bound`.
    pub fn below(&mut self, bound: usize) -> usize {
        match &mut self.0 {
            Source::Bytes(bytes) => bytes.next().map_or(0, |&byte| usize::from(byte) % bound),
            Source::Seeded(random) => (random.next() % bound as u64) as usize,
        }
    }

    /// A number in `low..=high`.
    pub fn between(&mut self, low: i32, high: i32) -> i32 {
        low + self.below((high - low + 1) as usize) as i32
    }

    /// True about once in `odds` times. The simplest choice, 0, gives false.
    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    /// One of the options, of which there must be some. The simplest should come first.
    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }
}
