//! What the primitives of both machines do to the stack, the heap and the console.
//!
//! A `CALLI` can call a primitive of the book's machine. The words of its closure then lie on top
//! of the operands, and `above` says how many there are.

use tam_machine::{
    Binary, Builtin, ConsoleOp, Conversion, Equality, Io, Lookahead, Store, Text, Unary, Word,
};

use super::accesses::MAX_TRACKED_LENGTH;
use super::{AddressSource, Location, Memory};
use crate::coverage::ExactProbe;
use crate::exact::evaluate::areas::Reach;
use crate::exact::evaluate::phase::{Changing, Intact};
use crate::exact::evaluate::state::Slot;
use crate::exact::evaluate::temps::Truth;
use crate::exact::evaluate::writer::Flow;
use crate::exact::ir::{Check, Definition, Effect};
use crate::exact::value::{Range, Value};
use crate::reasons::ExactReason;

/// What `get` can read: a character, or -1 at the end of the input.
const CHARACTER_OR_END: Range = Range {
    low: -1,
    high: char::MAX as i64,
};

/// The word that a comparison for equality pushes.
fn answer(equality: Equality, are_same: Truth) -> Value {
    match equality {
        Equality::Equal => are_same.value(),
        Equality::NotEqual => (!are_same).value(),
    }
}

/// The book's machine.
impl Memory<'_> {
    pub fn unary(&mut self, intact: Intact, operation: Unary, above: i64) -> Flow<Changing> {
        let operand = self.peek(&intact, above + 1)?;
        let result = self.writer.unary(&intact, operation, operand)?;
        self.replace_top(intact, above + 1, result)
    }

    pub fn binary(&mut self, intact: Intact, operation: Binary, above: i64) -> Flow<Changing> {
        let left = self.peek(&intact, above + 2)?;
        let right = self.peek(&intact, above + 1)?;
        let result = self.writer.binary(&intact, operation, left, right)?;
        self.replace_top(intact, above + 2, result)
    }

    pub fn lookahead(
        &mut self,
        intact: Intact,
        lookahead: Lookahead,
        above: i64,
    ) -> Flow<Changing> {
        let result = self.writer.lookahead(lookahead);
        self.replace_top(intact, above, result)
    }

    /// `eq` or `ne`, on a path where the size on top of the stack is known.
    pub fn compare_values(
        &mut self,
        intact: Intact,
        equality: Equality,
        size: i64,
        above: i64,
    ) -> Flow<Changing> {
        if size < 0 {
            return Err(self.writer.leave(&intact, ExactReason::Unusual));
        }
        let popped = above + 1 + 2 * size;
        let first = self.claim_stack(&intact, self.height() - popped, 2 * size)?;
        let are_same = if size <= MAX_TRACKED_LENGTH {
            self.compare_word_by_word(&intact, first, size)?
        } else {
            self.compare_in_store(&intact, first, size)?
        };
        self.replace_top(intact, popped, answer(equality, are_same))
    }

    /// Whether the `size` words at `first` equal the `size` words after them.
    fn compare_word_by_word(&mut self, intact: &Intact, first: Slot, size: i64) -> Flow<Truth> {
        let words = self.read_all(intact, Location::Slots(first), 2 * size)?;
        let (left, right) = words.split_at(size as usize);
        let mut all_same = Truth::Always(true);
        for (&one, &other) in left.iter().zip(right) {
            let is_same = self.writer.equals(one, other);
            all_same = self.writer.both(all_same, is_same);
        }
        Ok(all_same)
    }

    /// As [`Memory::compare_word_by_word`], but by a helper that reads the store.
    fn compare_in_store(&mut self, intact: &Intact, first: Slot, size: i64) -> Flow<Truth> {
        self.flush(Reach::words_at(first, 2 * size));
        self.check_time_for(intact, size)?;
        self.writer.probe(ExactProbe::BlockCompare);
        let comparison = Definition::SameWords {
            left: first.address(),
            right: first.plus(size).address(),
            count: size as Word,
        };
        let result = self.writer.define(comparison, Range::TRUTH);
        Ok(self.writer.is_true(Value::temp(result)))
    }

    pub fn input_or_output(&mut self, intact: Intact, io: Io, above: i64) -> Flow<Changing> {
        match io {
            Io::Get => self.input_to_address(intact, io, CHARACTER_OR_END, above),
            Io::GetInt => self.input_to_address(intact, io, Range::WORD, above),
            Io::Put | Io::PutInt => {
                let operand = self.peek(&intact, above + 1)?;
                Ok(self.io_without_result(intact, io, operand, above + 1))
            }
            Io::PutEol | Io::GetEol => {
                Ok(self.io_without_result(intact, io, Value::number(b'\n'), above))
            }
        }
    }

    /// Pops an address, and reads into it a word that is in `range`.
    fn input_to_address(
        &mut self,
        intact: Intact,
        io: Io,
        range: Range,
        above: i64,
    ) -> Flow<Changing> {
        let address = self.peek(&intact, above + 1)?;
        // Input seldom goes straight to the heap, so the address is guessed as a register's is.
        let location = self.locate(&intact, address, 1, AddressSource::Register)?;
        let (changing, word) =
            self.writer
                .call_console(intact, ConsoleOp::Io(io), [Value::ZERO; 2], range);
        self.write_all(&changing, location, &[word]);
        self.writer
            .complete_step(&changing, self.height() - above - 1);
        Ok(changing)
    }

    fn io_without_result(
        &mut self,
        intact: Intact,
        io: Io,
        operand: Value,
        popped: i64,
    ) -> Changing {
        let operands = [operand, Value::ZERO];
        let (changing, _) =
            self.writer
                .call_console(intact, ConsoleOp::Io(io), operands, Range::WORD);
        self.writer.complete_step(&changing, self.height() - popped);
        changing
    }

    /// `new` and `MAlloc`: replaces a size with the address of that many new words.
    pub fn allocate(&mut self, intact: Intact, above: i64) -> Flow<Changing> {
        // Callers check their room again after a call only in a program that is known to use the
        // heap.
        if !self.env.uses_heap {
            return Err(self.writer.leave(&intact, ExactReason::Allocation));
        }
        let slot = self.claim_stack(&intact, self.height() - above - 1, 1)?;
        let size = self.read(&intact, slot)?;
        self.writer
            .require(&intact, size, Range::at_least(0), ExactReason::Unusual)?;
        self.writer.settle();
        let old_top = self.heap_top();
        let new_top = self.writer.subtract(old_top, size);
        self.writer
            .check(&intact, Check::Room(new_top), ExactReason::Room);

        let changing = intact.change();
        self.writer.commit(&changing, Effect::SetHeapTop(new_top));
        self.write(&changing, slot, new_top);
        self.writer.complete_step(&changing, slot.offset + 1);
        Ok(changing)
    }

    /// `dispose`: pops a word without reading it.
    pub fn dispose(&mut self, intact: Intact, above: i64) -> Flow<Changing> {
        self.claim_room(&intact, self.height() - above - 1)?;
        Ok(self.discard(intact, above + 1))
    }
}

/// The Toulouse machine.
impl Memory<'_> {
    pub fn convert(&mut self, intact: Intact, conversion: Conversion) -> Flow<Changing> {
        let operand = self.peek(&intact, 1)?;
        let result = self.writer.convert(&intact, conversion, operand)?;
        self.replace_top(intact, 1, result)
    }

    /// `IEq` and `INeq`.
    pub fn compare_words(&mut self, intact: Intact, equality: Equality) -> Flow<Changing> {
        let left = self.peek(&intact, 2)?;
        let right = self.peek(&intact, 1)?;
        let are_same = self.writer.equals(left, right);
        self.replace_top(intact, 2, answer(equality, are_same))
    }

    /// `MCompare`: compares the words at two addresses.
    pub fn compare_at_addresses(&mut self, intact: Intact) -> Flow<Changing> {
        let left_address = self.peek(&intact, 2)?;
        let right_address = self.peek(&intact, 1)?;
        let left = self.word_at(&intact, left_address)?;
        let right = self.word_at(&intact, right_address)?;
        let are_same = self.writer.equals(left, right);
        self.replace_top(intact, 2, are_same.value())
    }

    fn word_at(&mut self, intact: &Intact, address: Value) -> Flow<Value> {
        let location = self.locate(intact, address, 1, AddressSource::Stack)?;
        self.read_word(intact, location)
    }

    /// `MCopy`: copies words from one address to another.
    pub fn copy_between_addresses(&mut self, intact: Intact) -> Flow<Changing> {
        let count = self.peek(&intact, 3)?;
        let to = self.peek(&intact, 2)?;
        let from = self.peek(&intact, 1)?;
        self.writer.settle();
        let changing = match count.constant() {
            Some(count) => {
                let count = count.max(0);
                let from = self.locate(&intact, from, count, AddressSource::Stack)?;
                let to = self.locate(&intact, to, count, AddressSource::Stack)?;
                self.copy(intact, from, to, count)?
            }
            None => self.copy_computed_count(intact, from, to, count)?,
        };
        self.writer.complete_step(&changing, self.height() - 3);
        Ok(changing)
    }

    /// Copies in the store, and counts no step. The interpreter takes a count that is negative or
    /// vast.
    fn copy_computed_count(
        &mut self,
        intact: Intact,
        from: Value,
        to: Value,
        count: Value,
    ) -> Flow<Changing> {
        let usual_counts = Range::new(0, Store::WORDS_BETWEEN_CHECKS as i64);
        self.writer
            .require(&intact, count, usual_counts, ExactReason::Unusual)?;
        let possible_ends = Range::at_most(self.env.memory_words());
        for start in [from, to] {
            self.writer
                .require(&intact, start, Range::at_least(0), ExactReason::Address)?;
            let end = self.writer.add(start, count);
            self.writer
                .require(&intact, end, possible_ends, ExactReason::Address)?;
        }
        self.writer.check_fuel(&intact);

        let changing = intact.change();
        self.flush(Reach::Anywhere);
        self.writer
            .commit(&changing, Effect::Copy { from, to, count });
        self.note_overwritten(&changing, Reach::Anywhere);
        Ok(changing)
    }

    /// A primitive on strings, input or output. Each has at most two operands and one result.
    pub fn text_primitive(&mut self, intact: Intact, text: Text) -> Flow<Changing> {
        let operation = ConsoleOp::Text(text);
        let Some(shape) = Builtin::from(operation).shape() else {
            return Err(self.writer.leave(&intact, ExactReason::Unusual));
        };
        let popped = i64::from(shape.arguments);
        let pushed = i64::from(shape.results);
        let mut operands = [Value::ZERO; 2];
        for index in 0..popped {
            operands[index as usize] = self.peek(&intact, popped - index)?;
        }
        let slot = self.claim_stack(&intact, self.height() - popped, pushed)?;
        let (changing, result) = self
            .writer
            .call_console(intact, operation, operands, Range::WORD);
        if pushed > 0 {
            self.write(&changing, slot, result);
        }
        self.writer.complete_step(&changing, slot.offset + pushed);
        Ok(changing)
    }
}
