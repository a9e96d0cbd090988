//! A tree as tidy text. A phrase stays on one line if it fits.

use tam_frontend::triangle::syntax::{Kind, Node};

const WIDTH: usize = 76;

pub fn program(root: &Node) -> String {
    let mut printer = Printer::default();
    match root.kind {
        Kind::Block => printer.separated(&root.children, ";"),
        _ => printer.phrase(root),
    }
    printer.text.truncate(printer.text.trim_end().len());
    printer.text + "\n"
}

#[derive(Default)]
struct Printer {
    text: String,
    line_start: usize,
    indent: usize,
    /// Whether a phrase is being tried on one line.
    is_flat: bool,
}

fn is_empty(node: &Node) -> bool {
    node.kind == Kind::Block && node.children.is_empty()
}

fn is_open(node: &Node) -> bool {
    matches!(node.kind, Kind::LetExpression | Kind::IfExpression)
}

impl Printer {
    fn overflows(&self) -> bool {
        self.text.len() - self.line_start > WIDTH
    }

    fn put(&mut self, parts: &[&str]) {
        parts.iter().for_each(|part| self.text.push_str(part));
    }

    /// A new line, or on one line a space.
    fn gap(&mut self) {
        if self.is_flat {
            return self.text.push(' ');
        }
        self.text.push('\n');
        self.line_start = self.text.len();
        self.text.extend(std::iter::repeat_n(' ', self.indent));
    }

    fn indented(&mut self, print: impl FnOnce(&mut Self)) {
        self.indent += 2;
        print(self);
        self.indent -= 2;
    }

    fn separated(&mut self, nodes: &[Node], mark: &str) {
        for (index, node) in nodes.iter().enumerate() {
            if index > 0 {
                self.put(&[mark]);
                self.gap();
            }
            self.phrase(node);
        }
    }

    /// Items that fill their lines.
    fn list(&mut self, open: &str, nodes: &[Node], close: &str) {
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

    fn beside_or_below(&mut self, node: &Node) {
        if !self.fits(" ", node) {
            self.gap();
            self.phrase(node);
        }
    }

    /// What follows `then`, `do`, `in` or `~`.
    fn body(&mut self, node: &Node) {
        if !is_empty(node) {
            self.indented(|this| this.beside_or_below(node));
        }
    }

    /// Prints the node on this line, or else prints nothing.
    fn fits(&mut self, before: &str, node: &Node) -> bool {
        let (start, was_flat) = (self.text.len(), std::mem::replace(&mut self.is_flat, true));
        self.put(&[before]);
        if !self.overflows() {
            self.parts(node);
        }
        self.is_flat = was_flat;
        let fits = was_flat || !self.overflows();
        if !fits {
            self.text.truncate(start);
        }
        fits
    }

    fn phrase(&mut self, node: &Node) {
        if !self.fits("", node) {
            self.parts(node);
        }
    }

    fn operand(&mut self, node: &Node, needs_parentheses: bool) {
        if needs_parentheses {
            self.list("(", std::slice::from_ref(node), ")")
        } else {
            self.phrase(node)
        }
    }

    fn heading(&mut self, keyword: &str, node: &Node) {
        self.put(&[keyword, " ", &node.text]);
        self.list(" (", &node.children[0].children, ")");
        if keyword == "func" {
            self.put(&[": "]);
            self.phrase(&node.children[1]);
        }
    }

    fn parts(&mut self, node: &Node) {
        let text = node.text.as_str();
        match (node.kind, &node.children[..]) {
            (Kind::Block, []) => {}
            (Kind::Block, commands) => {
                self.put(&["begin"]);
                self.indented(|this| {
                    this.gap();
                    this.separated(commands, ";");
                });
                self.gap();
                self.put(&["end"]);
            }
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
                self.indented(|this| this.indented(|this| this.separated(declarations, ";")));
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
            (Kind::Unary, [operand]) => {
                self.put(&[text, " "]);
                self.operand(operand, is_open(operand) || operand.kind == Kind::Binary);
            }
            (Kind::Binary, [left, right]) => {
                self.operand(left, is_open(left));
                self.put(&[" ", text]);
                if is_open(right) || right.kind == Kind::Binary {
                    self.put(&[" "]);
                    self.operand(right, true);
                } else {
                    self.body(right);
                }
            }
            (Kind::Parentheses, inner) => self.list("(", inner, ")"),
            (Kind::Record, fields) => self.list("{", fields, "}"),
            (Kind::Array, elements) => self.list("[", elements, "]"),
            (Kind::RecordType, fields) => self.list("record ", fields, " end"),
            (Kind::Parameters, parameters) => self.list("(", parameters, ")"),
            (Kind::Proc | Kind::Func, [.., body]) => {
                self.heading(
                    if node.kind == Kind::Proc {
                        "proc"
                    } else {
                        "func"
                    },
                    node,
                );
                self.put(&[" ~"]);
                self.body(body);
            }
            (Kind::ProcParameter, _) => self.heading("proc", node),
            (Kind::FuncParameter, _) => self.heading("func", node),
            (kind, [part]) => {
                let is_type = matches!(
                    part.kind,
                    Kind::TypeName | Kind::ArrayType | Kind::RecordType
                );
                self.put(&match kind {
                    Kind::VarArgument => ["var", "", ""],
                    Kind::Const => ["const ", text, " ~"],
                    Kind::Type => ["type ", text, " ~"],
                    Kind::Var | Kind::VarParameter => ["var ", text, ":"],
                    Kind::ArrayType => ["array ", text, " of"],
                    _ => ["", text, if is_type { ":" } else { " ~" }],
                });
                self.body(part);
            }
            (Kind::ProcArgument, _) => self.put(&["proc ", text]),
            (Kind::FuncArgument, _) => self.put(&["func ", text]),
            _ => self.put(&[text]),
        }
    }
}
