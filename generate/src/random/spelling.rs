//! The same tokens with other things between them.

use tam_frontend::triangle::lex::{Kind, Token, tokens};

use crate::Choices;

const SEPARATORS: [&str; 8] = [
    "\t",
    "\n\n",
    "  ",
    " ! begin\n",
    "!\n",
    " ! it's 'odd' \"so\" !\n",
    "\n! a := (1\n!! end\n",
    "\n",
];
const ENDINGS: [&str; 5] = ["", "\n", ";\n", " ! no line end", "\n\n\t "];

fn would_join(left: &Token<'_>, right: &Token<'_>) -> bool {
    let is_word = |token: &Token<'_>| {
        token
            .text
            .starts_with(|first: char| first.is_ascii_alphanumeric())
    };
    (is_word(left) && is_word(right))
        || (right.kind == Kind::Operator && (left.kind == Kind::Operator || left.text == ":="))
}

pub fn respell(source: &str, choices: &mut Choices<'_>) -> String {
    let mut text = String::from(choices.pick(&["", "! first\n", "\n \t"]));
    let mut previous: Option<Token<'_>> = None;
    for token in tokens(source) {
        let is_first_on_line = previous.is_some_and(|last| {
            source[last.span.end as usize..token.span.start as usize].contains('\n')
        });
        text += match previous {
            Some(_) if choices.one_in(12) => choices.pick(&SEPARATORS),
            _ if is_first_on_line => "\n",
            Some(last) if would_join(&last, &token) => " ",
            _ => "",
        };
        // Java 2.1 tells the lengths of arrays apart by their spelling.
        if token.kind == Kind::Number
            && previous.is_some_and(|last| last.text != "array")
            && choices.one_in(10)
        {
            text += "00";
        }
        text += token.text;
        let is_empty_after = token.text == "begin" && choices.one_in(4);
        text += if is_empty_after {
            choices.pick(&[";", " begin end;", ";;"])
        } else {
            ""
        };
        previous = Some(token);
    }
    text + choices.pick(&ENDINGS)
}
