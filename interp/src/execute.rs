//! The instructions, row by row as in `docs/machine.md`.
//!
//! Registers change freely, since a fault restores them; the store changes only after the last check.
//! Everything is inlined into one loop, which keeps the registers out of memory.

use std::cell::Cell;
use std::ops::Range;

use tam_machine::{
    CodeAddress, Console, DataAddress, Dialect, Invalid, LINK_WORDS, Machine, Primitive, Register,
    Registers, Stop, Store, Subr, Word,
};

use crate::form::{Decoded, Form};
use crate::{Event, Observer, Step};

const LOWEST_TOP: i64 = -(1 << 30);
/// A step that handles more words than this looks at the clock first.
const LONG_STEP_WORDS: Word = 1 << 10;

/// The machine has stopped or paused. The reason is kept aside, which leaves the host's registers to the loop.
pub(crate) struct Stopped;
pub(crate) type Done<T = ()> = Result<T, Stopped>;

pub(crate) struct Cpu<'a, 'io, O: ?Sized> {
    code: &'a [Decoded],
    pub registers: Registers,
    pub data: &'a mut [Word],
    pub maxint: Word,
    pub dialect: Dialect,
    open_calls: &'a mut u64,
    pub console: &'a mut Console<'io>,
    pub observer: &'a mut O,
    pub steps_left: u64,
    reason: &'a Cell<Option<Stop>>,
}

impl<'a, 'io, O: Observer + ?Sized> Cpu<'a, 'io, O> {
    #[inline(always)]
    pub fn new(
        code: &'a [Decoded],
        machine: &'a mut Machine<'io>,
        observer: &'a mut O,
        steps_left: u64,
        reason: &'a Cell<Option<Stop>>,
    ) -> Self {
        Cpu {
            code,
            registers: machine.registers,
            data: machine.store.words_mut(),
            maxint: machine.config.maxint(),
            dialect: machine.config.dialect,
            open_calls: &mut machine.open_calls,
            console: &mut machine.console,
            observer,
            steps_left,
            reason,
        }
    }

    #[inline(always)]
    pub fn stop(&self, reason: Stop) -> Stopped {
        std::hint::cold_path();
        self.reason.set(Some(reason));
        Stopped
    }

    #[inline(always)]
    pub fn fetch(&self) -> Done<&'a Decoded> {
        self.code
            .get(self.registers.cp.index())
            .ok_or_else(|| self.stop(Stop::InvalidCodeAddress))
    }

    /// Takes one step. `form` is that of the instruction at CP.
    #[inline(always)]
    pub fn step(&mut self, form: Form) -> Done {
        let before = self.registers;
        if self.execute(form).is_err() {
            // An instruction writes only after its last check, so this undoes all of it.
            self.registers = before;
            return Err(Stopped);
        }
        self.completed(before);
        if self.steps_left == 0 || self.observer.is_done() {
            Err(Stopped)
        } else {
            Ok(())
        }
    }

    #[inline(always)]
    pub fn completed(&mut self, before: Registers) {
        self.steps_left -= 1;
        self.observer.step(Step {
            before,
            after: self.registers,
            words: self.data,
        });
    }

    /// Unoptimised, a copy for each phrase would be huge.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn execute(&mut self, form: Form) -> Done {
        let &Decoded { r, n, d, .. } = self.fetch()?;
        match form {
            Form::Load => {
                let a = DataAddress(self.operand(d, r)?);
                self.load(n, a)?;
            }
            Form::LoadA => {
                let a = self.operand(d, r)?;
                self.push(a)?;
            }
            Form::LoadI => {
                let a = DataAddress(self.pop()?);
                self.load(n, a)?;
            }
            Form::LoadL => self.push(d)?,
            Form::Store => {
                let a = DataAddress(self.operand(d, r)?);
                self.store(n, a)?;
            }
            Form::StoreI => {
                let a = DataAddress(self.pop()?);
                self.store(n, a)?;
            }
            Form::Call | Form::CallI => {
                let (a, link_register) = if let Form::Call = form {
                    (CodeAddress(self.operand(d, r)?), Some(n))
                } else {
                    let a = CodeAddress(self.pop()?);
                    self.registers.st = self.registers.st - 1;
                    (a, None)
                };
                let last_routine = self.dialect.last_routine(self.code.len());
                if a <= last_routine {
                    return self.call(a, link_register);
                }
                let number = a.0 - last_routine.0 - 1;
                let unknown = Stop::InvalidInstruction(Invalid::Primitive(number));
                self.primitive(Primitive::from_number(number).ok_or_else(|| self.stop(unknown))?)?;
            }
            Form::Return => return self.leave(n, d, false),
            Form::Push => {
                self.room(d.into())?;
                self.set_top(self.top() + i64::from(d))?;
            }
            Form::Pop => {
                self.room(-i64::from(d))?;
                let result = self.top() - i64::from(n);
                self.set_top(self.top() - i64::from(d))?;
                self.copy(result, result - i64::from(d), n)?;
            }
            Form::Jump => {
                let target = self.operand(d, r)?;
                return self.jump(target);
            }
            Form::JumpI => {
                let target = self.pop()?;
                return self.jump(target);
            }
            Form::JumpIf => {
                if self.pop()? == n {
                    let target = self.operand(d, r)?;
                    return self.jump(target);
                }
            }
            Form::Halt => return Err(self.stop(Stop::Halted)),
            Form::UnknownOp => return Err(self.stop(Stop::InvalidInstruction(Invalid::Op(d)))),
            Form::NegativeSize => return Err(self.stop(Stop::InvalidInstruction(Invalid::Size(n)))),
            Form::Subr => {
                let unknown = Stop::InvalidInstruction(Invalid::Primitive(d));
                self.subr(Subr::from_number(d).ok_or_else(|| self.stop(unknown))?)?;
            }
            Form::CountedCall => {
                let entry = CodeAddress(self.operand(d, r)?);
                return self.counted_call(entry, Some(n));
            }
            Form::CountedCallI => {
                let (entry, has_link) =
                    (CodeAddress(self.pop()?), self.dialect.closure_words() == 2);
                self.registers.st = self.registers.st - Word::from(has_link);
                // CB is always 0.
                return self.counted_call(entry, (!has_link).then_some(Register::CB as Word));
            }
            Form::CountedReturn => return self.leave(n, d, true),

            Form::LoadGlobalWord => self.load(1, DataAddress(d))?,
            Form::LoadLocalWord => self.load(1, self.registers.lb + d)?,
            Form::LoadWord => {
                let a = DataAddress(self.operand(d, r)?);
                self.load(1, a)?;
            }
            Form::LoadGlobalAddress => self.push(d)?,
            Form::LoadWordI => {
                let a = DataAddress(self.pop()?);
                self.load(1, a)?;
            }
            Form::StoreGlobalWord => self.store(1, DataAddress(d))?,
            Form::StoreLocalWord => self.store(1, self.registers.lb + d)?,
            Form::StoreWordI => {
                let a = DataAddress(self.pop()?);
                self.store(1, a)?;
            }
            Form::JumpInCode => return self.jump(d),
            Form::JumpIfInCode => {
                if self.pop()? == n {
                    return self.jump(d);
                }
                // Keeps this a branch: as a conditional move, it would make the next fetch wait for the pop.
                std::hint::black_box(());
            }
            Form::Add => self.primitive(Primitive::Add)?,
            Form::Sub => self.primitive(Primitive::Sub)?,
            Form::Mult => self.primitive(Primitive::Mult)?,
            Form::Lt => self.primitive(Primitive::Lt)?,
            Form::Gt => self.primitive(Primitive::Gt)?,
            Form::Eq => self.primitive(Primitive::Eq)?,
            Form::Le => self.primitive(Primitive::Le)?,
            Form::Ge => self.primitive(Primitive::Ge)?,
            Form::Mod => self.primitive(Primitive::Mod)?,
            Form::And => self.primitive(Primitive::And)?,
            Form::Succ => self.primitive(Primitive::Succ)?,
            Form::Pred => self.primitive(Primitive::Pred)?,
            Form::CallInCode => return self.call(CodeAddress(d), Some(n)),
        }
        self.registers.cp = self.registers.cp + 1;
        Ok(())
    }

    #[inline(always)]
    fn load(&mut self, n: Word, a: DataAddress) -> Done {
        self.room(n.into())?;
        self.observer.event(Event::Addressed {
            at: a,
            count: n,
            writing: false,
        });
        self.copy(a.0.into(), self.top(), n)?;
        self.registers.st = self.registers.st + n;
        Ok(())
    }

    #[inline(always)]
    fn store(&mut self, n: Word, a: DataAddress) -> Done {
        self.observer.event(Event::Addressed {
            at: a,
            count: n,
            writing: true,
        });
        self.copy(self.top() - i64::from(n), a.0.into(), n)?;
        self.registers.st = self.registers.st - n;
        Ok(())
    }

    /// Without a register, the static link is the word already at ST, from a closure.
    #[inline(always)]
    fn call(&mut self, entry: CodeAddress, link_register: Option<Word>) -> Done {
        self.room(LINK_WORDS.into())?;
        let static_link = match link_register {
            Some(n) => self.register(n)?,
            None => self.read(self.top())?,
        };
        let frame = self.registers.st;
        // With room for three, only the first push can fail.
        self.push(static_link)?;
        self.push(self.registers.lb.0)?;
        self.push(self.registers.cp.0 + 1)?;
        self.registers.lb = frame;
        self.observer.event(Event::Called { entry });
        self.jump(entry.0)
    }

    #[inline(always)]
    fn counted_call(&mut self, entry: CodeAddress, link_register: Option<Word>) -> Done {
        // HT may be past the end of the store here, so room for the links does not show that they fit.
        self.room(LINK_WORDS.into())?;
        self.check_range(self.top(), LINK_WORDS)?;
        self.call(entry, link_register)?;
        *self.open_calls += 1;
        Ok(())
    }

    #[inline(always)]
    fn leave(&mut self, n: Word, d: Word, is_counted: bool) -> Done {
        let lb = i64::from(self.registers.lb.0);
        let (a, result) = (lb - i64::from(d), self.top() - i64::from(n));
        self.registers.cp = CodeAddress(self.read(lb + 2)?);
        self.registers.lb = DataAddress(self.read(lb + 1)?);
        self.room(a + i64::from(n) - self.top())?;
        self.set_top(a + i64::from(n))?;
        if is_counted && *self.open_calls == 0 {
            self.check_range(result, n)?;
            self.check_range(a, n)?;
            return Err(self.stop(Stop::ReturnWithoutCall));
        }
        self.copy(result, a, n)?;
        if is_counted {
            *self.open_calls -= 1;
        }
        self.observer.event(Event::Returned {
            results: n,
            arguments: d,
        });
        Ok(())
    }

    #[inline(always)]
    fn jump(&mut self, target: Word) -> Done {
        self.registers.cp = CodeAddress(target);
        Ok(())
    }

    /// `d[r]`
    #[inline(always)]
    fn operand(&mut self, d: Word, r: Word) -> Done<Word> {
        Ok(d.wrapping_add(self.register(r)?))
    }

    #[inline(always)]
    fn register(&mut self, number: Word) -> Done<Word> {
        let invalid = Stop::InvalidInstruction(Invalid::Register(number));
        let register = Register::from_number(number).ok_or_else(|| self.stop(invalid))?;
        if let Some(links) = register.links() {
            let mut frame = self.registers.lb.0;
            for _ in 0..links {
                frame = self.read(frame.into())?;
            }
            return Ok(frame);
        }
        Ok(match register {
            Register::SB => 0,
            Register::ST => self.registers.st.0,
            Register::HB => self.data.len() as Word,
            Register::HT => self.registers.ht.0,
            _ => register
                .in_code(self.dialect, self.code.len(), self.registers.cp)
                .map_or(0, |address| address.0),
        })
    }

    /// ST, wide enough that no sum with it wraps.
    #[inline(always)]
    pub fn top(&self) -> i64 {
        self.registers.st.0.into()
    }

    #[inline(always)]
    pub fn set_top(&mut self, top: i64) -> Done {
        if top < LOWEST_TOP {
            return Err(self.stop(Stop::StackTooLow { top }));
        }
        self.registers.st = DataAddress(top as Word);
        Ok(())
    }

    #[inline(always)]
    pub fn room(&self, needed: i64) -> Done {
        let free = i64::from(self.registers.ht.0) - self.top();
        if free < needed {
            Err(self.stop(Stop::StoreFull { needed, free }))
        } else {
            Ok(())
        }
    }

    #[inline(always)]
    pub fn push(&mut self, value: Word) -> Done {
        self.room(1)?;
        self.write(self.top(), value)?;
        self.registers.st = self.registers.st + 1;
        Ok(())
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Done<Word> {
        self.registers.st = self.registers.st - 1;
        self.read(self.top())
    }

    #[inline(always)]
    pub fn read(&mut self, address: i64) -> Done<Word> {
        let index = self.check(address)?;
        self.observer.event(Event::Used {
            at: DataAddress::from_index(index),
            count: 1,
        });
        Ok(self.data[index])
    }

    #[inline(always)]
    pub fn write(&mut self, address: i64, value: Word) -> Done {
        let index = self.check(address)?;
        self.observer.event(Event::Wrote {
            at: DataAddress::from_index(index),
        });
        self.data[index] = value;
        Ok(())
    }

    #[inline(always)]
    pub fn copy(&mut self, from: i64, to: i64, count: Word) -> Done {
        if count == 1 {
            let (from, to) = (self.check(from)?, self.check(to)?);
            self.data[to] = self.data[from];
        } else {
            let (from, to) = (self.check_range(from, count)?, self.check_range(to, count)?);
            if count <= LONG_STEP_WORDS {
                Store::copy_forward(self.data, from, to, count as usize);
            } else {
                copy_in_time(self.data, from, to, count as usize, self.console)
                    .map_err(|stop| self.stop(stop))?;
            }
        }
        self.observer.event(Event::Copied {
            from: DataAddress(from as Word),
            to: DataAddress(to as Word),
            count,
        });
        Ok(())
    }

    #[inline(always)]
    pub fn check(&self, address: i64) -> Done<usize> {
        if (address as u64) < self.data.len() as u64 {
            Ok(address as usize)
        } else {
            Err(self.stop(Stop::InvalidDataAddress { address }))
        }
    }

    /// Where `count` words start. No words touch nothing, wherever they are.
    #[inline(always)]
    pub fn check_range(&self, start: i64, count: Word) -> Done<usize> {
        if count == 0 {
            return Ok(0);
        }
        let first = self.check(start)?;
        self.check(start + i64::from(count) - 1)?;
        Ok(first)
    }
}

/// The pieces of a long step, each after a look at the clock.
fn pieces(count: usize, console: &Console<'_>) -> impl Iterator<Item = Result<Range<usize>, Stop>> {
    let piece = move |start: usize| start..count.min(start + Store::WORDS_BETWEEN_CHECKS);
    (0..count)
        .step_by(Store::WORDS_BETWEEN_CHECKS)
        .map(move |start| console.check_alarm().map(|()| piece(start)))
}

/// A timeout leaves the copy half done, where nothing can see it any more.
#[inline(never)]
fn copy_in_time(
    words: &mut [Word],
    from: usize,
    to: usize,
    count: usize,
    console: &Console<'_>,
) -> Result<(), Stop> {
    pieces(count, console).try_for_each(|piece| {
        piece.map(|piece| {
            Store::copy_forward(words, from + piece.start, to + piece.start, piece.len())
        })
    })
}

#[inline(never)]
pub(crate) fn are_equal(
    left: &[Word],
    right: &[Word],
    console: &Console<'_>,
) -> Result<bool, Stop> {
    if left.len() <= LONG_STEP_WORDS as usize {
        return Ok(left == right);
    }
    pieces(left.len(), console).try_fold(true, |so_far, piece| {
        piece.map(|piece| so_far && left[piece.clone()] == right[piece])
    })
}
