//! The decisions of a generator, from bytes or from a seed.

pub struct Choices<'a>(Source<'a>);

enum Source<'a> {
    Bytes(std::slice::Iter<'a, u8>),
    /// The state of SplitMix64, which is spelt out here so that no library can change what a seed means.
    Seeded(u64),
}

fn split_mix(state: &mut u64) -> u64 {
    *state = state.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let mixed = (*state ^ *state >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    mixed ^ mixed >> 31
}

impl<'a> Choices<'a> {
    /// Fewer and smaller bytes make simpler choices, and every choice is 0 once they run out.
    pub fn of_bytes(bytes: &'a [u8]) -> Self {
        Choices(Source::Bytes(bytes.iter()))
    }

    /// One of a seed's streams.
    pub fn seeded(mut seed: u64, stream: u64) -> Self {
        let mut start = split_mix(&mut seed) ^ stream;
        Choices(Source::Seeded(split_mix(&mut start)))
    }

    pub fn below(&mut self, bound: usize) -> usize {
        match &mut self.0 {
            Source::Bytes(bytes) => bytes.next().map_or(0, |&byte| usize::from(byte) % bound),
            Source::Seeded(state) => (split_mix(state) % bound as u64) as usize,
        }
    }

    pub fn between(&mut self, low: i32, high: i32) -> i32 {
        low + self.below((high - low + 1) as usize) as i32
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }
}
