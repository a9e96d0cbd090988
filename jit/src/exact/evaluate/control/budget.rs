//! How large a unit has become. Cutting it keeps the time and memory of a compilation linear in the program.

/// Operations and snapshot words that a unit may have, for each of its instructions.
const BULK_PER_INSTRUCTION: usize = 8;
const LEAST_BULK: usize = 2000;
/// Outermost code after a loop or a transfer may never run, and may be part of other entries too.
const LONGEST_EPILOGUE: u32 = 60;

pub struct Budget {
    most_instructions: u32,
    instructions: u32,
    /// Outermost instructions evaluated since the first loop or transfer.
    epilogue: Option<u32>,
    has_duplicated: bool,
}

impl Budget {
    pub fn new(most_instructions: u32) -> Budget {
        Budget {
            most_instructions,
            instructions: 0,
            epilogue: None,
            has_duplicated: false,
        }
    }

    pub fn instructions(&self) -> u32 {
        self.instructions
    }

    pub fn is_spent(&self, bulk: usize) -> bool {
        self.instructions >= self.most_instructions
            || bulk >= LEAST_BULK.max(self.most_instructions as usize * BULK_PER_INSTRUCTION)
    }

    /// Counts an instruction, unless it lies too far past the point of the unit.
    pub fn admit(&mut self, is_outermost: bool) -> bool {
        if let Some(epilogue) = self.epilogue.as_mut().filter(|_| is_outermost) {
            *epilogue += 1;
            if *epilogue > LONGEST_EPILOGUE {
                return false;
            }
        }
        self.instructions += 1;
        true
    }

    pub fn begin_epilogue(&mut self) {
        self.epilogue.get_or_insert(0);
    }

    pub fn can_inline(&self, instructions: u32) -> bool {
        self.instructions.saturating_add(instructions) <= self.most_instructions / 2
    }

    pub fn note_duplication(&mut self) {
        self.has_duplicated = true;
    }

    pub fn has_duplicated(&self) -> bool {
        self.has_duplicated
    }
}
