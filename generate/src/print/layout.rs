//! Lays phrases out in lines.
//!
//! Each phrase is first printed *flat*, all on the current line. If that makes the line too long,
//! the attempt is undone and the phrase is broken at its gaps, and its parts are tried in the same
//! way:
//!
//! ```text
//! let var a: Integer;
//!     proc p (n: Integer) ~ begin putint(n); puteol() end
//! in begin a := 1; p(a) end
//! ```
//!
//! Parentheses are added wherever an edited tree would otherwise parse differently.

use tam_frontend::language::Language;
use tam_frontend::triangle::syntax::{Kind, Node, Sort};

use super::pieces;

const MAX_LINE_LENGTH: usize = 76;
const INDENT: usize = 2;

pub struct Printer<'a> {
    language: &'a Language,
    pub text: String,
    /// The offset in `text` of the current line.
    line_start: usize,
    indent: usize,
    /// Whether a phrase is being tried on one line.
    is_flat: bool,
}

fn is_empty_command(node: &Node) -> bool {
    node.kind == Kind::Block && node.children.is_empty()
}

impl<'a> Printer<'a> {
    pub fn new(language: &'a Language) -> Self {
        Printer {
            language,
            text: String::new(),
            line_start: 0,
            indent: 0,
            is_flat: false,
        }
    }

    /// Whether an expression extends as far to the right as it can, and so would swallow an
    /// operator. Any use but a unary operator counts as one, since a language file does not say
    /// where a compiler parses it.
    fn is_open(&self, node: &Node) -> bool {
        match node.kind {
            Kind::Use(rule) => !self.language.rule(rule).is_prefix(),
            kind => matches!(kind, Kind::LetExpression | Kind::IfExpression),
        }
    }

    fn overflows(&self) -> bool {
        self.text.len() - self.line_start > MAX_LINE_LENGTH
    }

    pub fn put(&mut self, parts: &[&str]) {
        for part in parts {
            self.text.push_str(part);
        }
    }

    /// Prints a space in a flat phrase, and otherwise starts a new line.
    pub fn gap(&mut self) {
        if self.is_flat {
            self.text.push(' ');
            return;
        }
        self.text.push('\n');
        self.line_start = self.text.len();
        self.text.extend(std::iter::repeat_n(' ', self.indent));
    }

    pub fn indented(&mut self, print: impl FnOnce(&mut Self)) {
        self.indent += INDENT;
        print(self);
        self.indent -= INDENT;
    }

    /// Prints the nodes with a semicolon and a gap between each pair.
    pub fn sequence(&mut self, nodes: &[Node]) {
        for (index, node) in nodes.iter().enumerate() {
            if index > 0 {
                self.put(&[";"]);
                self.gap();
            }
            self.phrase(node);
        }
    }

    /// Prints a command where a sequence needs no `begin` and `end`.
    pub fn commands(&mut self, node: &Node) {
        match node.kind {
            Kind::Block => self.sequence(&node.children),
            _ => self.phrase(node),
        }
    }

    /// Prints the nodes between brackets, with commas, and with as many on each line as fit.
    pub fn list(&mut self, open: &str, nodes: &[Node], close: &str) {
        self.put(&[open]);
        self.indented(|this| {
            for (index, node) in nodes.iter().enumerate() {
                if index == 0 {
                    this.phrase(node);
                } else {
                    this.put(&[","]);
                    this.beside_or_below(node);
                }
            }
        });
        self.put(&[close]);
    }

    /// Prints a node after a space if it fits on this line, and otherwise on the next line.
    fn beside_or_below(&mut self, node: &Node) {
        if !self.try_flat(" ", node) {
            self.gap();
            self.phrase(node);
        }
    }

    /// Prints what follows `then`, `do`, `in` or `~`.
    pub fn body(&mut self, node: &Node) {
        if !is_empty_command(node) {
            self.indented(|this| this.beside_or_below(node));
        }
    }

    /// Prints `before` and the node on this line, if they fit. Otherwise prints nothing, and gives
    /// false.
    fn try_flat(&mut self, before: &str, node: &Node) -> bool {
        let start = self.text.len();
        let was_flat = self.is_flat;
        self.is_flat = true;
        self.put(&[before]);
        if !self.overflows() {
            self.parts(node);
        }
        self.is_flat = was_flat;
        // Inside another attempt, it is that attempt which measures the line and undoes the text.
        let fits = was_flat || !self.overflows();
        if !fits {
            self.text.truncate(start);
        }
        fits
    }

    /// Prints a node flat if it fits, and otherwise on several lines.
    pub fn phrase(&mut self, node: &Node) {
        if !self.try_flat("", node) {
            self.parts(node);
        }
    }

    fn parenthesised(&mut self, node: &Node) {
        self.list("(", std::slice::from_ref(node), ")");
    }

    fn block(&mut self, commands: &[Node]) {
        self.put(&["begin"]);
        self.indented(|this| {
            this.gap();
            this.sequence(commands);
        });
        self.gap();
        self.put(&["end"]);
    }

    fn unary(&mut self, operator: &str, operand: &Node) {
        self.put(&[operator, " "]);
        if self.is_open(operand) || operand.kind == Kind::Binary {
            self.parenthesised(operand);
        } else {
            self.phrase(operand);
        }
    }

    /// All operators have one precedence and group to the left, so a chain of them needs
    /// parentheses only on the right.
    fn binary(&mut self, left: &Node, operator: &str, right: &Node) {
        if self.is_open(left) {
            self.parenthesised(left);
        } else {
            self.phrase(left);
        }
        self.put(&[" ", operator]);
        if self.is_open(right) || right.kind == Kind::Binary {
            self.put(&[" "]);
            self.parenthesised(right);
        } else {
            self.body(right);
        }
    }

    /// Prints the name, parameters and result type of a routine or of a routine parameter.
    fn heading(&mut self, routine: &Node) {
        let is_function = matches!(routine.kind, Kind::Func | Kind::FuncParameter);
        let keyword = if is_function { "func " } else { "proc " };
        self.put(&[keyword, &routine.text]);
        self.list(" (", &routine.children[0].children, ")");
        if is_function {
            self.put(&[": "]);
            self.phrase(&routine.children[1]);
        }
    }

    /// Prints a node that is a few words and then its only child, such as `const n ~ 1`.
    fn prefixed(&mut self, node: &Node, child: &Node) {
        let text = node.text.as_str();
        match node.kind {
            Kind::VarArgument => self.put(&["var"]),
            Kind::Const => self.put(&["const ", text, " ~"]),
            Kind::Type => self.put(&["type ", text, " ~"]),
            Kind::Var | Kind::VarParameter => self.put(&["var ", text, ":"]),
            Kind::ArrayType => self.put(&["array ", text, " of"]),
            // A value parameter, or a field of a record type.
            _ if child.kind.sort() == Sort::Type => self.put(&[text, ":"]),
            // A field of a record value.
            _ => self.put(&[text, " ~"]),
        }
        self.body(child);
    }

    /// Prints a node's keywords and children, without first trying the node flat.
    fn parts(&mut self, node: &Node) {
        let text = node.text.as_str();
        match (node.kind, &node.children[..]) {
            (Kind::Block, []) => {}
            (Kind::Block, [only]) if is_empty_command(only) => self.put(&["begin end"]),
            (Kind::Block, commands) => self.block(commands),
            (Kind::Use(rule), _) => self.pieces(&pieces::of(self.language.rule(rule), node)),
            (Kind::Assignment, [place, value]) => {
                self.phrase(place);
                self.put(&[" :="]);
                self.body(value);
            }
            (Kind::ProcCall | Kind::FuncCall, arguments) => {
                self.put(&[text]);
                self.list("(", arguments, ")");
            }
            (Kind::LetCommand | Kind::LetExpression, [declarations @ .., body]) => {
                self.put(&["let "]);
                // Two indents line the declarations up under the first.
                self.indented(|this| this.indented(|this| this.sequence(declarations)));
                self.gap();
                self.put(&["in"]);
                self.body(body);
            }
            (Kind::IfCommand | Kind::IfExpression, [test, then, otherwise]) => {
                self.put(&["if "]);
                self.indented(|this| this.phrase(test));
                self.put(&[" then"]);
                self.body(then);
                self.gap();
                self.put(&["else"]);
                self.body(otherwise);
            }
            (Kind::While, [test, body]) => {
                self.put(&["while "]);
                self.indented(|this| this.phrase(test));
                self.put(&[" do"]);
                self.body(body);
            }
            (Kind::Field, [whole]) => {
                self.phrase(whole);
                self.put(&[".", text]);
            }
            (Kind::Index, [whole, index @ ..]) => {
                self.phrase(whole);
                self.list("[", index, "]");
            }
            (Kind::Unary, [operand]) => self.unary(text, operand),
            (Kind::Binary, [left, right]) => self.binary(left, text, right),
            (Kind::Parentheses, inner) => self.list("(", inner, ")"),
            (Kind::Record, fields) => self.list("{", fields, "}"),
            (Kind::Array, elements) => self.list("[", elements, "]"),
            (Kind::RecordType, fields) => self.list("record ", fields, " end"),
            (Kind::Parameters, parameters) => self.list("(", parameters, ")"),
            (Kind::Proc | Kind::Func, [.., body]) => {
                self.heading(node);
                self.put(&[" ~"]);
                self.body(body);
            }
            (Kind::ProcParameter | Kind::FuncParameter, _) => self.heading(node),
            (_, [child]) => self.prefixed(node, child),
            (Kind::ProcArgument, _) => self.put(&["proc ", text]),
            (Kind::FuncArgument, _) => self.put(&["func ", text]),
            _ => self.put(&[text]),
        }
    }
}
