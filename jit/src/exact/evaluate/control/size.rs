//! How large a unit has become. Cutting units keeps the time and memory of a compilation linear in
//! the program.

/// The IR that a unit may have, for each instruction that it may have.
const IR_PER_INSTRUCTION: usize = 8;
/// A unit may have this much IR, however few instructions it may have.
const MIN_IR_LIMIT: usize = 2000;
/// The *epilogue* is the outermost code after a unit's first loop or transfer. It is kept short,
/// since it may never run, and may be part of other entries too.
const MAX_EPILOGUE: u32 = 60;

/// The size of a unit in the current pass, and its limit.
pub struct UnitSize {
    max_instructions: u32,
    instructions: u32,
    /// The instructions of the epilogue, once it has begun.
    epilogue: Option<u32>,
    has_duplicated: bool,
}

impl UnitSize {
    pub fn new(max_instructions: u32) -> UnitSize {
        UnitSize {
            max_instructions,
            instructions: 0,
            epilogue: None,
            has_duplicated: false,
        }
    }

    /// The instructions evaluated so far, on all paths.
    pub fn instructions(&self) -> u32 {
        self.instructions
    }

    pub fn is_full(&self, ir_size: usize) -> bool {
        let max_ir = MIN_IR_LIMIT.max(self.max_instructions as usize * IR_PER_INSTRUCTION);
        self.instructions >= self.max_instructions || ir_size >= max_ir
    }

    pub fn count_instruction(&mut self) {
        self.instructions += 1;
    }

    /// Notes an instruction of outermost code, which is part of the epilogue if that has begun.
    pub fn count_outermost(&mut self) {
        if let Some(epilogue) = &mut self.epilogue {
            *epilogue += 1;
        }
    }

    pub fn is_epilogue_full(&self) -> bool {
        self.epilogue
            .is_some_and(|epilogue| epilogue >= MAX_EPILOGUE)
    }

    pub fn begin_epilogue(&mut self) {
        self.epilogue.get_or_insert(0);
    }

    /// Inlining may fill only half of a unit, which leaves room for the code around the calls.
    pub fn can_inline(&self, instructions: u32) -> bool {
        self.instructions.saturating_add(instructions) <= self.max_instructions / 2
    }

    /// Notes that code was inlined or peeled, so that the unit is larger than it needs to be.
    pub fn note_duplication(&mut self) {
        self.has_duplicated = true;
    }

    pub fn has_duplicated(&self) -> bool {
        self.has_duplicated
    }
}
