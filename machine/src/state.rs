//! The state that every engine works on.

use crate::{
    CodeAddress, Console, DataAddress, Dialect, Limits, Stop, Store, StoreError, Word, WordSize,
};

/// A store of more words than this is [vast](Config::is_vast).
const MAX_ORDINARY_WORDS: u32 = 1 << 26;

/// What kind of machine a program runs on. It does not change during a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Config {
    pub dialect: Dialect,
    pub word: WordSize,
    /// The number of words in the data store.
    pub memory: u32,
}

impl Config {
    /// The book's machine. Without `memory`, the store has its default size.
    pub fn new(word: WordSize, memory: Option<u32>) -> Config {
        Config::for_dialect(Dialect::Book, word, memory)
    }

    /// A machine of any dialect. Without `memory`, the store has its default size.
    pub fn for_dialect(dialect: Dialect, word: WordSize, memory: Option<u32>) -> Config {
        Config {
            dialect,
            word,
            memory: memory.unwrap_or(dialect.memory(word)),
        }
    }

    /// The greatest result that arithmetic may give.
    pub fn maxint(self) -> Word {
        self.dialect.maxint(self.word)
    }

    /// Whether merely touching the store's pages for the first time can take a noticeable time.
    pub fn is_vast(self) -> bool {
        self.memory > MAX_ORDINARY_WORDS
    }
}

/// The registers that change. The others follow from these, the code and the store.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Registers {
    /// The code pointer: the address of the next instruction.
    pub cp: CodeAddress,
    /// The stack top: the address of the first free word above the stack, which grows up from 0.
    pub st: DataAddress,
    /// The local base: the address of the running routine's frame.
    pub lb: DataAddress,
    /// The heap top: the lowest address of the heap, which grows down from the end of the store.
    pub ht: DataAddress,
}

/// The whole state of one run, apart from its code.
pub struct Machine<'io> {
    pub config: Config,
    pub registers: Registers,
    pub store: Store,
    /// How many instructions have completed. Native code adds to this only if it was compiled to
    /// count.
    pub steps: u64,
    pub step_limit: Option<u64>,
    /// How many calls have not returned, in a dialect that [counts them](Dialect::counts_calls).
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
        console.set_limits(limits);
        Ok(Machine::with_store(config, store, limits.steps, console))
    }

    /// A machine at the start of a run. The store must be clean, and the console must already have
    /// its limits.
    pub fn with_store(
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

    /// Whether HT lies within the store. Only `MAlloc` of a negative size can make this false.
    pub fn has_heap_in_store(&self) -> bool {
        self.registers.ht.index() <= self.config.memory as usize
    }

    /// How many more steps the limit allows.
    pub fn steps_left(&self) -> u64 {
        self.step_limit
            .map_or(u64::MAX, |limit| limit.saturating_sub(self.steps))
    }

    /// Writes out the buffered output, and gives the final reason for stopping. A run that halted
    /// but lost its output has failed.
    pub fn finish(&mut self, stop: Stop) -> Stop {
        match self.console.flush() {
            Err(failure) if stop == Stop::Halted => failure,
            _ => stop,
        }
    }
}
