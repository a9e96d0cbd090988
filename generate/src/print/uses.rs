//! Lays out the uses of a course's rules.

use tam_frontend::language::HoleKind;
use tam_frontend::triangle::syntax::Node;

use super::layout::Printer;
use super::pieces::Piece;

impl Printer<'_> {
    /// Prints a use. If it needs several lines, then each body is indented, and the word after a
    /// body starts a line.
    pub(super) fn pieces(&mut self, pieces: &[Piece<'_>]) {
        let mut is_after_body = false;
        for (index, piece) in pieces.iter().enumerate() {
            let is_after_opening =
                index == 0 || matches!(pieces[index - 1].token(), Some("(" | "["));
            match *piece {
                Piece::Token {
                    text: text @ ("," | ";"),
                    ..
                } => {
                    self.put(&[text]);
                    continue;
                }
                Piece::Token { text, is_tight } => {
                    let is_closing = matches!(text, ")" | "]");
                    if !is_tight && !is_closing && !is_after_opening {
                        self.space_or_gap(is_after_body);
                    }
                    self.put(&[text]);
                }
                Piece::Filling { kind, node, .. } if is_after_opening => self.filling(kind, node),
                Piece::Filling { kind, node, .. } if piece.is_body() => {
                    self.filling_as_body(kind, node)
                }
                Piece::Filling {
                    kind,
                    node,
                    starts_lap,
                } => {
                    let starts_arm = starts_lap && pieces[index..].iter().any(Piece::is_body);
                    self.space_or_gap(is_after_body || starts_arm);
                    self.filling(kind, node);
                }
            }
            is_after_body = piece.is_body();
        }
    }

    fn space_or_gap(&mut self, may_start_line: bool) {
        if may_start_line {
            self.gap();
        } else {
            self.put(&[" "]);
        }
    }

    fn filling(&mut self, kind: HoleKind, node: &Node) {
        match kind {
            HoleKind::Command | HoleKind::Declaration => self.sequence(&node.children),
            HoleKind::Formals => self.list("", &node.children, ""),
            _ => self.indented(|this| this.phrase(node)),
        }
    }

    fn filling_as_body(&mut self, kind: HoleKind, node: &Node) {
        match (kind, &node.children[..]) {
            (HoleKind::Command | HoleKind::Declaration, [only]) => self.body(only),
            (HoleKind::Command | HoleKind::Declaration, several) => self.indented(|this| {
                this.gap();
                this.sequence(several);
            }),
            _ => self.body(node),
        }
    }
}
