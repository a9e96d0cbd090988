//! Triangle's contextual rules: what a program must obey beyond its grammar.

/// A rule of scope or of type. [`Rule::statement`] says what each one demands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rule {
    Declared,
    DeclaredOnce,
    KindOfName,
    Assignable,
    Assignment,
    Condition,
    Branches,
    Elements,
    Operands,
    Operator,
    ArgumentCount,
    Argument,
    Result,
    Field,
    FieldOnce,
    Indexed,
    Index,
    ArrayLength,
    /// These two are broken only in a course's language.
    Recursive,
    Part,
}

impl Rule {
    /// Whether this is a rule of scope, and not of type.
    pub fn is_about_scope(self) -> bool {
        matches!(self, Rule::Declared | Rule::DeclaredOnce | Rule::FieldOnce)
    }

    /// The rule in words, as a clause to put in a message.
    pub fn statement(self) -> &'static str {
        match self {
            Rule::Declared => "a name is used only within the scope of its declaration",
            Rule::DeclaredOnce => "a name is declared once in a `let` or a list of parameters",
            Rule::KindOfName => {
                "a name is used as what it is: a value, a type, a procedure or a function"
            }
            Rule::Assignable => "only a variable, or a part of one, is assigned or passed as `var`",
            Rule::Assignment => "both sides of an assignment have one type",
            Rule::Condition => "a condition is a Boolean",
            Rule::Branches => "both branches of an `if` expression have one type",
            Rule::Elements => "the elements of an array have one type",
            Rule::Operands => "operands have the types that their operator takes",
            Rule::Operator => {
                "an operator is one of the standard ones, with its own number of operands"
            }
            Rule::ArgumentCount => "a call has one argument for each parameter",
            Rule::Argument => "an argument has the kind and the type of its parameter",
            Rule::Result => "the body of a function has the type of its result",
            Rule::Field => "a field is selected only from a record that has it",
            Rule::FieldOnce => "a record value gives each field once",
            Rule::Indexed => "only an array is indexed",
            Rule::Index => "an index is an Integer",
            Rule::ArrayLength => "an array has at least one element",
            Rule::Recursive => "a recursive declaration has only routines",
            Rule::Part => "each part of a construct has the type that the construct needs",
        }
    }
}
