//! The variables that a frame's `PUSH`es have made. They only choose which guard an access gets.

use crate::analysis::value::Extent;

/// A frame's topmost variable, which leads to those below it.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Layout(u32);

#[derive(Clone, Copy)]
struct Variable {
    words: Extent,
    below: Layout,
    /// Further below, so that a search takes few steps.
    far_below: Layout,
    count: u32,
}

/// The first stands for none.
pub struct Layouts(Vec<Variable>);

impl Default for Layouts {
    fn default() -> Self {
        let words = Extent {
            start: i64::MIN,
            end: i64::MIN,
        };
        Layouts(vec![Variable {
            words,
            below: Layout(0),
            far_below: Layout(0),
            count: 0,
        }])
    }
}

impl Layouts {
    fn top(&self, layout: Layout) -> Variable {
        self.0[layout.0 as usize]
    }

    pub fn with(&mut self, below: Layout, words: Extent) -> Layout {
        let near = self.top(below);
        let far = self.top(near.far_below);
        let is_even = near.count - far.count == far.count - self.top(far.far_below).count;
        self.0.push(Variable {
            words,
            below,
            far_below: if is_even { far.far_below } else { below },
            count: near.count + 1,
        });
        Layout(self.0.len() as u32 - 1)
    }

    /// The variables that start below an offset, and the start of the lowest of the others.
    pub fn split(&self, mut layout: Layout, offset: i64) -> (Layout, i64) {
        let mut above = i64::MAX;
        while self.top(layout).words.start >= offset {
            let top = self.top(layout);
            above = top.words.start;
            layout = if self.top(top.far_below).words.start >= offset {
                top.far_below
            } else {
                top.below
            };
        }
        (layout, above)
    }

    /// The variable that has a word; or else the words from there to the next variable, which are constants or operands.
    pub fn around(&self, layout: Layout, offset: i64) -> Result<Extent, Extent> {
        let (below, above) = self.split(layout, offset + 1);
        let words = self.top(below).words;
        if words.has(offset) {
            Ok(words)
        } else {
            Err(Extent {
                start: offset,
                end: above,
            })
        }
    }
}
