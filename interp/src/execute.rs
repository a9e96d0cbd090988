//! The instructions, row by row as in `docs/machine.md`.
//!
//! Registers change freely, since a fault restores them; the store changes only after the last
//! check. Everything is inlined into one loop, which keeps the registers out of memory.

use std::cell::Cell;

use tam_machine::{
    CodeAddress, Console, DataAddress, Dialect, Invalid, LINK_WORDS, Machine, Primitive, Register,
    Registers, Stop, Store, Subr, Word,
};

use crate::form::{Decoded, Form};
use crate::long_steps::{LONG_STEP_WORDS, copy_in_time};
use crate::{Event, Observer, Step};

/// Wrong code may pop below address 0, but not below this, so that ST always fits in a word.
const LOWEST_TOP: i64 = -(1 << 30);

/// The machine has stopped, or the slice has ended. Any [`Stop`] is kept in [`Cpu::reason`] and not
/// here, which leaves the host's registers free for the loop.
pub(crate) struct Stopped;

/// The outcome of a step, or of a part of one.
pub(crate) type Done<T = ()> = Result<T, Stopped>;

/// Whether the dialect keeps count of the calls that have not returned.
#[derive(Clone, Copy, PartialEq)]
enum Calls {
    Counted,
    Uncounted,
}

/// A machine during one slice of a run. The registers are a copy, which the caller must write back.
pub(crate) struct Cpu<'a, 'io, O: ?Sized> {
    code: &'a [Decoded],
    pub registers: Registers,
    /// The words of the data store.
    pub data: &'a mut [Word],
    pub maxint: Word,
    pub dialect: Dialect,
    open_calls: &'a mut u64,
    pub console: &'a mut Console<'io>,
    pub observer: &'a mut O,
    /// How many more steps this slice may take.
    pub steps_left: u64,
    /// Why the machine has stopped, once it has.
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

    /// Records why the machine stops.
    #[inline(always)]
    pub fn stop(&self, reason: Stop) -> Stopped {
        std::hint::cold_path();
        self.reason.set(Some(reason));
        Stopped
    }

    /// The instruction at CP.
    #[inline(always)]
    pub fn fetch(&self) -> Done<&'a Decoded> {
        self.code
            .get(self.registers.cp.index())
            .ok_or_else(|| self.stop(Stop::InvalidCodeAddress))
    }

    /// Takes one step. `form` must be the form of the instruction at CP.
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

    /// Counts a step, and shows it to the observer.
    #[inline(always)]
    pub fn completed(&mut self, before: Registers) {
        self.steps_left -= 1;
        self.observer.step(Step {
            before,
            after: self.registers,
            words: self.data,
        });
    }

    /// Runs the instruction at CP. A debug build does not inline this, since an unoptimised copy
    /// for each phrase would be huge.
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
            Form::Return => return self.leave(n, d, Calls::Uncounted),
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
                let entry = CodeAddress(self.pop()?);
                let has_link = self.dialect.closure_words() == 2;
                self.registers.st = self.registers.st - Word::from(has_link);
                // With no link in the closure the link is 0, which is what CB always holds.
                let link_register = if has_link {
                    None
                } else {
                    Some(Register::CB as Word)
                };
                return self.counted_call(entry, link_register);
            }
            Form::CountedReturn => return self.leave(n, d, Calls::Counted),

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
                // Keeps this a branch: as a conditional move, it would make the next fetch wait for
                // the pop.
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

    /// Pushes the `n` words at `a`.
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

    /// Pops `n` words to `a`.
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

    /// Makes a frame, and jumps to a routine. With no `link_register`, the static link is the word
    /// that a closure has left at ST.
    #[inline(always)]
    fn call(&mut self, entry: CodeAddress, link_register: Option<Word>) -> Done {
        self.room(LINK_WORDS.into())?;
        let static_link = match link_register {
            Some(n) => self.register(n)?,
            None => self.read(self.top())?,
        };
        let frame = self.registers.st;
        // There is room for three words, so only the first push can fail.
        self.push(static_link)?;
        self.push(self.registers.lb.0)?;
        self.push(self.registers.cp.0 + 1)?;
        self.registers.lb = frame;
        self.observer.event(Event::Called { entry });
        self.jump(entry.0)
    }

    #[inline(always)]
    fn counted_call(&mut self, entry: CodeAddress, link_register: Option<Word>) -> Done {
        // HT may be past the end of the store here, so room for the links does not show that they
        // fit.
        self.room(LINK_WORDS.into())?;
        self.check_range(self.top(), LINK_WORDS)?;
        self.call(entry, link_register)?;
        *self.open_calls += 1;
        Ok(())
    }

    /// `RETURN(n) d`: pops the frame, and moves `n` words of result over `d` words of arguments.
    #[inline(always)]
    fn leave(&mut self, n: Word, d: Word, calls: Calls) -> Done {
        let lb = i64::from(self.registers.lb.0);
        let a = lb - i64::from(d);
        let result = self.top() - i64::from(n);
        self.registers.cp = CodeAddress(self.read(lb + 2)?);
        self.registers.lb = DataAddress(self.read(lb + 1)?);
        self.room(a + i64::from(n) - self.top())?;
        self.set_top(a + i64::from(n))?;
        if calls == Calls::Counted && *self.open_calls == 0 {
            // A bad address is reported before the missing call is.
            self.check_range(result, n)?;
            self.check_range(a, n)?;
            return Err(self.stop(Stop::ReturnWithoutCall));
        }
        self.copy(result, a, n)?;
        if calls == Calls::Counted {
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

    /// The address `d[r]`.
    #[inline(always)]
    fn operand(&mut self, d: Word, r: Word) -> Done<Word> {
        Ok(d.wrapping_add(self.register(r)?))
    }

    /// The value of the register with this number.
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

    /// Faults unless this many words are free between ST and HT.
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

    /// Copies `count` words, lowest address first, after checking both ranges.
    #[inline(always)]
    pub fn copy(&mut self, from: i64, to: i64, count: Word) -> Done {
        if count == 1 {
            let from = self.check(from)?;
            let to = self.check(to)?;
            self.data[to] = self.data[from];
        } else {
            let from = self.check_range(from, count)?;
            let to = self.check_range(to, count)?;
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

    /// The index in the store of an address, which must exist.
    #[inline(always)]
    pub fn check(&self, address: i64) -> Done<usize> {
        if (address as u64) < self.data.len() as u64 {
            Ok(address as usize)
        } else {
            Err(self.stop(Stop::InvalidDataAddress { address }))
        }
    }

    /// The index in the store of the first of `count` words, all of which must exist. An empty
    /// range touches nothing, so it is valid anywhere.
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
