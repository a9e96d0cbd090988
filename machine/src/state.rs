//! The state that both engines work on.

use crate::{
    CodeAddress, Console, DataAddress, Dialect, Limits, Stop, Store, StoreError, Word, WordSize,
};

/// The shape of a machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Config {
    pub dialect: Dialect,
    pub word: WordSize,
    /// Words in the data store.
    pub memory: u32,
}

impl Config {
    /// The book's machine.
    pub fn new(word: WordSize, memory: Option<u32>) -> Config {
        Config::of(Dialect::Book, word, memory)
    }

    pub fn of(dialect: Dialect, word: WordSize, memory: Option<u32>) -> Config {
        Config {
            dialect,
            word,
            memory: memory.unwrap_or(dialect.memory(word)),
        }
    }

    pub fn maxint(self) -> Word {
        self.dialect.maxint(self.word)
    }

    /// Whether merely touching the store's pages for the first time can take a noticeable time.
    pub fn is_vast(self) -> bool {
        self.memory > 1 << 26
    }
}

/// The registers that change. The others follow from these, the code and the store.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Registers {
    pub cp: CodeAddress,
    pub st: DataAddress,
    pub lb: DataAddress,
    pub ht: DataAddress,
}

pub struct Machine<'io> {
    pub config: Config,
    pub registers: Registers,
    pub store: Store,
    /// Completed instructions. Native code adds to it only when it was compiled to count.
    pub steps: u64,
    pub step_limit: Option<u64>,
    /// Calls less returns, in a dialect that counts them.
    pub open_calls: u64,
    pub console: Console<'io>,
}

impl<'io> Machine<'io> {
    /// A clean machine. The time limit starts now.
    pub fn new(
        config: Config,
        limits: Limits,
        mut console: Console<'io>,
    ) -> Result<Self, StoreError> {
        let store = Store::new(config.memory)?;
        console.limit(limits);
        Ok(Machine::on(config, store, limits.steps, console))
    }

    /// With a clean store, and a console that has its limits.
    pub fn on(
        config: Config,
        store: Store,
        step_limit: Option<u64>,
        console: Console<'io>,
    ) -> Self {
        let registers = Registers {
            ht: DataAddress(config.memory as Word),
            ..Registers::default()
        };
        Machine {
            config,
            registers,
            store,
            steps: 0,
            step_limit,
            open_calls: 0,
            console,
        }
    }

    /// Only `MAlloc` of a negative size can make this false.
    pub fn has_heap_in_store(&self) -> bool {
        self.registers.ht.index() <= self.config.memory as usize
    }

    pub fn steps_left(&self) -> u64 {
        self.step_limit
            .map_or(u64::MAX, |limit| limit.saturating_sub(self.steps))
    }

    /// Writes out buffered output. A run that halted but lost its output has failed.
    pub fn finish(&mut self, stop: Stop) -> Stop {
        match self.console.flush() {
            Err(failure) if stop == Stop::Halted => failure,
            _ => stop,
        }
    }
}
