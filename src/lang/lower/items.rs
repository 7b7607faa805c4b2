//! What a run reports on: holes, shows and targets, and the labels that they go by.

use super::Lowering;
use super::instances::member_name;
use super::value::{Failed, Outcome, Scope, Value};
use crate::base::{Code, Diagnostic, Rounding, Sort, Span, descend, show_rounded};
use crate::lang::check::Binding;
use crate::lang::syntax::tree::*;
use crate::lang::syntax::{Token, lex};
use crate::model::{Hole, Item, Named, NamedValue, Num, Op, Requirement, Role, Term, Using};
use std::collections::HashSet;

impl<'a> Lowering<'a, '_> {
    pub fn hole(&mut self, span: Span) -> Num {
        let text = match &self.owner {
            Some((name, definition)) if *definition == span => name.clone(),
            Some((name, _)) => format!("? in {name}"),
            None => "?".into(),
        };
        self.model.holes.push(Hole {
            text,
            unit: self.unit_at(span),
            role: Role::Other,
            choices: Vec::new(),
            span,
        });
        self.term(Term::Hole(self.model.holes.len() - 1))
    }

    /// Notes that `number` serves as a capacity, a size or a count. A hole that is only part of a
    /// capacity or size stays `Other`: it may as well be a divisor as a factor.
    pub fn assign_role(&mut self, number: Num, role: Role) {
        let mut pending: Vec<(usize, bool)> =
            number.term().map(|term| (term, false)).into_iter().collect();
        let mut seen = HashSet::new();
        while let Some((term, rounded)) = pending.pop() {
            match &self.model.terms[term] {
                Term::Hole(hole) => {
                    let hole = &mut self.model.holes[*hole];
                    if hole.role == Role::Other && (role != Role::Count || hole.unit.is_empty()) {
                        hole.role = role;
                    }
                }
                // As in `size: ? * 1 packet`, which is how a `?` gets a unit.
                Term::Apply { op: Op::Multiply, arguments, .. }
                    if role == Role::Size && arguments.contains(&Num::Known(1.0)) =>
                {
                    pending.extend(
                        arguments.iter().filter_map(|a| a.term()).map(|term| (term, false)),
                    );
                }
                Term::Apply { op, arguments, .. } if role == Role::Count => {
                    // In `round(100 * share)`, the share is not itself a count.
                    let enlarges = |factor: &Num| factor.known().is_some_and(|factor| factor > 1.0);
                    if !(rounded && *op == Op::Multiply && arguments.iter().any(enlarges)) {
                        let rounded = rounded || matches!(op, Op::Floor | Op::Ceil | Op::Round);
                        let unseen = arguments
                            .iter()
                            .filter_map(|a| a.term())
                            .filter(|&term| seen.insert(term));
                        pending.extend(unseen.map(|term| (term, rounded)));
                    }
                }
                _ => {}
            }
        }
    }

    pub fn note_named(&mut self, name: String, span: Span, value: &Value) {
        let value = match value {
            Value::Number(value) => NamedValue::Number { value: *value, unit: self.unit_at(span) },
            Value::Traffic(flows) if self.spend(flows.len(), span).is_ok() => {
                NamedValue::Traffic(flows.to_vec())
            }
            _ => return,
        };
        self.model.named.push(Named { name, value, span });
    }

    pub fn report(&mut self, statement: &'a Statement, scope: &Scope) {
        match (self.item(statement, scope), &statement.kind) {
            (Ok(cost), StatementKind::Minimize(_)) => self.model.costs.push(cost),
            (Ok(item), _) => self.model.items.push(item),
            (Err(Failed), StatementKind::Report { is_target: false, .. }) => {}
            (Err(Failed), _) => self.model.lost_target = true,
        }
    }

    fn item(&mut self, statement: &'a Statement, scope: &Scope) -> Outcome<Item> {
        let (is_target, whole, failing, method) = match &statement.kind {
            StatementKind::Report { is_target, value, failing, method, .. } => {
                (*is_target, value, failing.as_ref(), method.as_ref())
            }
            StatementKind::Minimize(cost) => (false, cost, None, None),
            _ => return Err(Failed),
        };
        let (reported, requirement) = match &whole.kind {
            &ExprKind::Binary(Operator::Relation(relation), ref left, ref right) if is_target => (
                &**left,
                Some(self.number(right, scope).map(|bound| Requirement { relation, bound })),
            ),
            _ => (whole, None),
        };
        self.spend_on_text(whole.span)?;
        let mut item = Item {
            value: self.number(reported, scope)?,
            requirement: requirement.transpose()?,
            text: self.label(reported, scope),
            unit: self.unit_at(whole.span),
            using: method.map(|name| Using { method: name.text.clone(), span: name.span }),
            span: whole.span,
        };
        item.text += &failing.map_or(String::new(), |failing| {
            format!(" failing {}", self.label(failing, &Scope::default()))
        });
        if let StatementKind::Report { label: Some(name), .. } = &statement.kind {
            item.text = self.given_label(name, scope)?;
        }
        self.under_failures(&mut item, failing, scope)?;
        Ok(item)
    }

    /// In a loop, the name gets this turn's values as its indices.
    fn given_label(&mut self, name: &Name, scope: &Scope) -> Outcome<String> {
        self.spend_on_text(name.span)?;
        if name.text.trim().is_empty() {
            let error =
                Diagnostic::new(Code::InvalidValue, name.span, "this result's name is empty");
            return Err(self.fail(error.hint("write a name between the quotes, or leave out `as`")));
        }
        let variables =
            scope.bindings().filter(|binding| self.checked.names.bindings.contains_key(&binding.0));
        let mut indices =
            Vec::from_iter(variables.filter_map(|(binder, value)| self.spell(value, binder)));
        indices.reverse();
        let label = if indices.is_empty() {
            name.text.clone()
        } else {
            format!("{}[{}]", name.text, indices.join(", "))
        };
        if self.given_labels.insert(label.clone()) {
            return Ok(label);
        }
        let error = Diagnostic::new(
            Code::DuplicateName,
            name.span,
            format!("another result is already called `{label}`"),
        );
        Err(self.fail(error.hint("give each its own name; in a loop, count the turns by a number")))
    }

    pub fn unit_at(&self, span: Span) -> String {
        self.checked.dimensions.get(&span).map(|dimension| dimension.symbol()).unwrap_or_default()
    }

    /// The expression on one line, with this turn's values in place of a loop's variables.
    fn label(&mut self, expr: &'a Expr, scope: &Scope) -> String {
        let mut edits = Vec::new();
        if scope.bindings().next().is_some() {
            self.substitutions(expr, scope, &mut edits);
        }
        edits.sort_with(Ord::cmp);
        let file = &self.checked.program.files[expr.span.file];
        let (mut text, mut copied) = (String::new(), expr.span.start);
        for (span, value) in &edits {
            text += &file.text[copied..span.start];
            text += value;
            copied = span.end;
        }
        let text = one_line(&(text + &file.text[copied..expr.span.end]));
        let is_variable = |binder: Span| self.checked.names.bindings.contains_key(&binder);
        let mut unseen: Vec<String> = (scope.bindings())
            .filter(|binding| edits.is_empty() && is_variable(binding.0))
            .filter_map(|(binder, value)| {
                Some(format!("{} = {}", file.slice(binder), self.spell(value, binder)?))
            })
            .collect();
        unseen.reverse();
        if unseen.is_empty() { text } else { format!("{text} for {}", unseen.join(", ")) }
    }

    fn substitutions(&mut self, expr: &'a Expr, scope: &Scope, edits: &mut Vec<(Span, String)>) {
        let names = &self.checked.names;
        let spelled = match &expr.kind {
            ExprKind::Name(name) => match names.binding(name) {
                Some(Binding::LoopVariable(Generator { variable, .. })) => {
                    scope.get(variable.span).and_then(|value| self.spell(value, variable.span))
                }
                _ => None,
            },
            ExprKind::Index(base, indices) => names.family(base).and_then(|id| {
                // An index in a branch not taken may have no value, and that is no error.
                let reported = self.diagnostics.len();
                let indices = self.indices(indices, scope);
                self.diagnostics.truncate(reported);
                Some(member_name(&names.declared[id].first().name.text, &indices.ok()?))
            }),
            _ => None,
        };
        match spelled {
            Some(text) => edits.push((expr.span, text)),
            None => descend(|| {
                expr.kind
                    .children()
                    .into_iter()
                    .for_each(|child| self.substitutions(child, scope, edits));
            }),
        }
    }

    fn spell(&self, value: &Value, binder: Span) -> Option<String> {
        match value {
            Value::Number(Num::Known(number)) => {
                Some(show_rounded(*number, &self.unit_at(binder), 8, Rounding::Nearest))
            }
            Value::Node(node) => Some(self.model.nodes[*node].name.clone()),
            Value::Class(class) => Some(self.model.classes[*class].name.clone()),
            Value::Site(site) => Some(self.model.backbone.sites[*site].name.clone()),
            Value::Route(route) => Some(self.model.routes[*route].name.clone()),
            _ => None,
        }
    }
}

fn one_line(text: &str) -> String {
    let (mut line, mut end) = (String::new(), 0);
    for (token, range) in lex(text) {
        if !matches!(token, Token::Comment | Token::Newline) {
            if range.start > end {
                line.push(' ');
            }
            end = range.end;
            line += &text[range];
        }
    }
    line
}
