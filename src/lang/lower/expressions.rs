//! Evaluates expressions.

use super::network::NodeField;

use super::Lowering;
use super::value::{Failed, Outcome, Scope, Value};
use crate::base::{Code, Diagnostic, Span, descend, show};
use crate::lang::check::{Binding, bind, unit_of};
use crate::lang::syntax::tree::*;
use crate::model::{Flow, Num, Op, Role, Rule, Term, tidied};
use std::rc::Rc;

const MAX_KNOWN_CALLS: usize = 100_000;
const MAX_RECURSION: usize = 1000;

type Turn<'t, 'a, 'd> = &'t mut dyn FnMut(&mut Lowering<'a, 'd>, &Scope) -> Outcome<()>;

impl<'a, 'd> Lowering<'a, 'd> {
    pub fn evaluate(&mut self, expr: &'a Expr, scope: &Scope) -> Outcome<Value> {
        self.spend(1, expr.span)?;
        descend(|| self.evaluate_kind(expr, scope))
    }

    fn evaluate_kind(&mut self, expr: &'a Expr, scope: &Scope) -> Outcome<Value> {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Number(number) => {
                self.apply(Op::Abs, &[Num::Known(*number)], span).map(Value::Number)
            }
            ExprKind::Text => Ok(Value::Text(span)),
            ExprKind::Hole => Ok(Value::Number(self.hole(span))),
            ExprKind::Catalogue(list) => self.catalogue(list, scope, span).map(Value::Number),
            ExprKind::Name(name) => match self.checked.names.binding(name).ok_or(Failed)? {
                Binding::Declared(id) => self.member(id, Vec::new(), scope, span),
                Binding::Builtin(builtin) => self.builtin(builtin, &[], scope, span),
                Binding::Local(binder)
                | Binding::LoopVariable(Generator { variable: binder, .. }) => {
                    scope.get(binder.span).cloned().ok_or(Failed)
                }
            },
            ExprKind::WithUnit(literal, factors) => {
                let (times, over) = unit_of(factors).ok_or(Failed)?.scale();
                let bare = self.evaluate(literal, scope)?;
                let scaled = self.scale(Op::Multiply, bare, Num::Known(times), span)?;
                self.scale(Op::Divide, scaled, Num::Known(over), span)
            }
            ExprKind::List(items) => {
                let items: Vec<_> = items.iter().map(|item| self.evaluate(item, scope)).collect();
                items.into_iter().collect::<Outcome<_>>().map(Value::List)
            }
            ExprKind::Comprehension { item, generators, filter } => {
                let mut items = Vec::new();
                self.each_turn(generators, scope, &mut |this, scope| {
                    if let Some(filter) = filter
                        && this.constant(filter, scope, "a list's condition")? == 0.0
                    {
                        return Ok(());
                    }
                    items.push(this.evaluate(item, scope)?);
                    Ok(())
                })?;
                Ok(Value::List(items.into()))
            }
            ExprKind::Negate(inner) | ExprKind::Not(inner) => {
                let from = f64::from(matches!(expr.kind, ExprKind::Not(_)));
                let operand = self.number(inner, scope)?;
                self.apply(Op::Subtract, &[Num::Known(from), operand], span).map(Value::Number)
            }
            ExprKind::Binary(operator, left, right) => self.binary(*operator, left, right, scope),
            ExprKind::If { condition, then, otherwise } => {
                let holds = self.number(condition, scope)?;
                if let Some(holds) = self.settled(holds) {
                    return self.evaluate(if holds != 0.0 { then } else { otherwise }, scope);
                }
                match (self.evaluate(then, scope)?, self.evaluate(otherwise, scope)?) {
                    (Value::Number(a), Value::Number(b)) => {
                        self.apply(Op::If, &[holds, a, b], span).map(Value::Number)
                    }
                    _ => {
                        self.known(holds, condition.span, "a choice between these").and(Err(Failed))
                    }
                }
            }
            ExprKind::Call(name, arguments) => match self.checked.names.binding(name) {
                Some(Binding::Builtin(builtin)) => {
                    self.builtin_call(builtin, name, arguments, scope, span)
                }
                Some(Binding::Declared(id)) => self.user_call(id, arguments, scope, span),
                _ => Err(Failed),
            },
            ExprKind::Index(base, indices) => self.index(base, indices, scope, span),
            ExprKind::Field(base, field) => {
                let node = match self.evaluate(base, scope)? {
                    Value::Node(node) => node,
                    Value::Class(class) => return self.read_class(class, &field.text, span),
                    _ => return Err(self.misfit(base.span)),
                };
                if ["rate", "burst"].contains(&&field.text[..])
                    && self.model.nodes[node].regulator.is_none()
                {
                    let message = format!("only a policer or shaper has a `{}`", field.text);
                    return Err(self.fail(
                        Diagnostic::new(Code::UnknownField, field.span, message)
                            .hint("here there are `capacity`, `size` and `latency`"),
                    ));
                } else if field.text == "burst" {
                    return self.node_field(node, NodeField::Burst, span).map(Value::Number);
                } else if field.text == "latency" {
                    return self.node_field(node, NodeField::Latency, span).map(Value::Number);
                }
                let is_size = field.text == "size";
                let value = self.node_field(
                    node,
                    if is_size { NodeField::Size } else { NodeField::Capacity },
                    span,
                )?;
                if is_size {
                    self.in_unit_of(node, span, span)?;
                }
                let term = if is_size { Term::Size(node) } else { Term::Capacity(node) };
                Ok(Value::Number(self.tied_term(term, self.settled(value))))
            }
            ExprKind::TooDeep => Err(Failed),
        }
    }

    fn binary(
        &mut self,
        operator: Operator,
        left: &'a Expr,
        right: &'a Expr,
        scope: &Scope,
    ) -> Outcome<Value> {
        let span = left.span.to(right.span);
        let op = match operator {
            Operator::Range => {
                let first = self.whole(left, scope, "a range")?;
                let last = self.whole(right, scope, "a range")?;
                self.spend((last - first).max(0) as usize, span)?;
                return Ok(Value::List((first..=last).map(|i| Value::known(i as f64)).collect()));
            }
            Operator::Arrow => {
                let nodes = [self.path(left, scope)?, self.path(right, scope)?].concat();
                self.spend(nodes.len(), span)?;
                return Ok(Value::Path(nodes.into()));
            }
            Operator::And | Operator::Or => {
                let settled = Num::Known(f64::from(operator == Operator::Or));
                let first = self.number(left, scope)?;
                let second = if self.settled(first) == settled.known() {
                    first
                } else {
                    self.number(right, scope)?
                };
                let op = if operator == Operator::Or { Op::Max } else { Op::Min };
                return self.apply(op, &[first, second], span).map(Value::Number);
            }
            Operator::Arithmetic(op) | Operator::Equality(op) => op,
            Operator::Relation(relation) => relation.op(),
        };
        let sides = (self.evaluate(left, scope), self.evaluate(right, scope));
        match (op, sides.0?, sides.1?) {
            (Op::Add, a, b) => self.sum(&[a, b], span),
            (Op::Multiply, Value::Number(count), Value::Traffic(flows)) => {
                self.copies(count, &flows, left.span)
            }
            (Op::Multiply, Value::Traffic(flows), Value::Number(count)) => {
                self.copies(count, &flows, right.span)
            }
            (Op::Multiply, Value::Number(weight), path @ (Value::Node(_) | Value::Path(_)))
            | (Op::Multiply, path @ (Value::Node(_) | Value::Path(_)), Value::Number(weight)) => {
                self.weighted(path, weight, span)
            }
            (_, scaled, Value::Number(factor)) | (Op::Multiply, Value::Number(factor), scaled) => {
                self.scale(op, scaled, factor, span)
            }
            _ => Err(self.misfit(span)),
        }
    }

    /// Applies `op` to a number, or to every number in a list.
    fn scale(&mut self, op: Op, scaled: Value, factor: Num, span: Span) -> Outcome<Value> {
        match scaled {
            Value::Number(_)
                if factor == Num::Known(1.0) && matches!(op, Op::Multiply | Op::Divide) =>
            {
                Ok(scaled)
            }
            Value::Number(number) => self.apply(op, &[number, factor], span).map(Value::Number),
            Value::List(items) => {
                self.spend(items.len(), span)?;
                let items = items.iter().map(|item| self.scale(op, item.clone(), factor, span));
                items.collect::<Outcome<_>>().map(Value::List)
            }
            _ => Err(self.misfit(span)),
        }
    }

    pub fn sum(&mut self, terms: &[Value], span: Span) -> Outcome<Value> {
        if !terms.iter().any(|term| matches!(term, Value::Traffic(_))) {
            return self.fold(Op::Add, terms, span).map(|sum| sum.unwrap_or(Value::known(0.0)));
        }
        let mut flows = Vec::new();
        for term in terms {
            let more = self.as_traffic(term.clone(), span)?;
            self.spend(more.len(), span)?;
            flows.extend_from_slice(&more);
        }
        Ok(Value::Traffic(flows.into()))
    }

    /// `None` for no operands.
    pub fn fold(&mut self, op: Op, operands: &[Value], span: Span) -> Outcome<Option<Value>> {
        self.spend(operands.len(), span)?;
        let mut result = None;
        for operand in operands {
            let next = self.as_number(operand.clone(), span)?;
            result = Some(match result {
                Some(so_far) => self.apply(op, &[so_far, next], span)?,
                None => next,
            });
        }
        Ok(result.map(Value::Number))
    }

    fn copies(&mut self, count: Num, flows: &[Flow], span: Span) -> Outcome<Value> {
        let count = self.obey(Rule::Count, count, span)?;
        self.assign_role(count, Role::Count);
        self.spend(flows.len(), span)?;
        let mut copies = Vec::new();
        for flow in flows {
            let total = self.scale(Op::Multiply, Value::Number(count), flow.count, span)?;
            let total = self.as_number(total, span)?;
            let is_sole_factor = flow.count == Num::Known(1.0) && count.known().is_some();
            let written = Some(span).filter(|_| is_sole_factor && self.calls.is_empty());
            copies.push(Flow { count: self.obey(Rule::Count, total, span)?, written, ..*flow });
        }
        Ok(Value::Traffic(copies.into()))
    }

    fn user_call(
        &mut self,
        id: usize,
        arguments: &'a [Argument],
        scope: &Scope,
        span: Span,
    ) -> Outcome<Value> {
        let part = self.checked.names.declared[id].parts[0];
        let Body::Function { parameters, value } = &part.declaration.body else {
            return Err(Failed);
        };
        let names: Vec<&str> = parameters.iter().map(|parameter| parameter.text.as_str()).collect();
        let mut inner = Scope::default();
        for (parameter, argument) in
            parameters.iter().zip(bind(&part.declaration.name, &names, arguments).0)
        {
            inner = inner.with(parameter.span, self.evaluate(argument.ok_or(Failed)?, scope)?);
        }
        if self.calls.len() >= MAX_RECURSION {
            let message = format!("calls nest more than {MAX_RECURSION} deep");
            let hint = "a function that calls itself needs an `if` that ends the recursion";
            // Otherwise a function that calls itself twice would fail 2^1000 times.
            self.steps = usize::MAX;
            return Err(self.fail(Diagnostic::new(Code::Limit, span, message).hint(hint)));
        }
        let arguments = inner.bindings().map(|binding| Some(binding.1.constant()?.to_bits()));
        let key = arguments.collect::<Option<Vec<u64>>>().map(|arguments| (id, arguments));
        if let Some(known) = key.as_ref().and_then(|key| self.known_calls.get(key)) {
            return Ok(known.clone());
        }
        self.calls.push(span);
        let (terms, result) = (self.model.terms.len(), self.evaluate(value, &inner));
        self.calls.pop();
        let is_pure = |value: &&Value| value.is_constant() && self.model.terms.len() == terms;
        let pure = result.as_ref().ok().filter(is_pure).cloned();
        self.known_calls.extend(key.filter(|_| self.known_calls.len() < MAX_KNOWN_CALLS).zip(pure));
        result
    }

    fn index(
        &mut self,
        base: &'a Expr,
        indices: &'a [Expr],
        scope: &Scope,
        span: Span,
    ) -> Outcome<Value> {
        let positions = self.indices(indices, scope)?;
        if let Some(id) = self.checked.names.family(base) {
            return self.member(id, positions, scope, span);
        }
        let mut value = self.evaluate(base, scope)?;
        for (position, index) in positions.into_iter().zip(indices) {
            let items = self.as_list(value, base.span)?;
            let item = usize::try_from(position - 1).ok().and_then(|position| items.get(position));
            value = item.cloned().ok_or_else(|| {
                let message = format!("there is no item {position} in a list of {}", items.len());
                self.fail(
                    Diagnostic::new(Code::InvalidValue, index.span, message)
                        .hint("items count from 1"),
                )
            })?;
        }
        Ok(value)
    }

    pub fn each_turn(
        &mut self,
        generators: &'a [Generator],
        scope: &Scope,
        turn: Turn<'_, 'a, 'd>,
    ) -> Outcome<()> {
        let Some((first, rest)) = generators.split_first() else { return turn(self, scope) };
        for item in self.list(&first.over, scope)?.iter() {
            self.spend(1, first.over.span)?;
            descend(|| self.each_turn(rest, &scope.with(first.variable.span, item.clone()), turn))?;
        }
        Ok(())
    }

    pub fn indices(&mut self, indices: &'a [Expr], scope: &Scope) -> Outcome<Vec<i64>> {
        indices.iter().map(|index| self.whole(index, scope, "an index")).collect()
    }

    pub fn whole(&mut self, expr: &'a Expr, scope: &Scope, what: &str) -> Outcome<i64> {
        let value = tidied(self.constant(expr, scope, what)?);
        if value.fract() != 0.0 || value.abs() > 1e15 {
            let message =
                format!("{what} needs a whole number below 1e15, but this is {}", show(value, ""));
            return Err(self.invalid(expr.span, message));
        }
        Ok(value as i64)
    }

    fn constant(&mut self, expr: &'a Expr, scope: &Scope, what: &str) -> Outcome<f64> {
        let number = self.number(expr, scope)?;
        self.known(number, expr.span, what)
    }

    pub fn number(&mut self, expr: &'a Expr, scope: &Scope) -> Outcome<Num> {
        let value = self.evaluate(expr, scope)?;
        self.as_number(value, expr.span)
    }

    pub fn as_number(&mut self, value: Value, span: Span) -> Outcome<Num> {
        if let Value::Number(number) = value { Ok(number) } else { Err(self.misfit(span)) }
    }

    pub fn list(&mut self, expr: &'a Expr, scope: &Scope) -> Outcome<Rc<[Value]>> {
        let value = self.evaluate(expr, scope)?;
        self.as_list(value, expr.span)
    }

    pub fn as_list(&mut self, value: Value, span: Span) -> Outcome<Rc<[Value]>> {
        if let Value::List(items) = value { Ok(items) } else { Err(self.misfit(span)) }
    }

    pub fn traffic(&mut self, expr: &'a Expr, scope: &Scope) -> Outcome<Rc<[Flow]>> {
        let value = self.evaluate(expr, scope)?;
        self.as_traffic(value, expr.span)
    }

    pub fn as_traffic(&mut self, value: Value, span: Span) -> Outcome<Rc<[Flow]>> {
        match value {
            Value::Traffic(flows) => Ok(flows),
            // The sum of an empty list of sources, or a multiple of it.
            Value::Number(_) => Ok(Rc::new([])),
            _ => Err(self.misfit(span)),
        }
    }

    pub fn node(&mut self, expr: &'a Expr, scope: &Scope) -> Outcome<usize> {
        if let Value::Node(node) = self.evaluate(expr, scope)? {
            Ok(node)
        } else {
            Err(self.misfit(expr.span))
        }
    }

    pub fn path(&mut self, expr: &'a Expr, scope: &Scope) -> Outcome<Vec<(usize, Num)>> {
        let value = self.evaluate(expr, scope)?;
        self.as_path(value, expr.span)
    }

    pub fn as_path(&mut self, value: Value, span: Span) -> Outcome<Vec<(usize, Num)>> {
        let parts = match value {
            Value::List(parts) => parts,
            single => Rc::new([single]),
        };
        let mut nodes = Vec::new();
        for part in parts.iter() {
            match part {
                Value::Node(node) => nodes.push((*node, Num::Known(1.0))),
                Value::Path(more) => nodes.extend_from_slice(more),
                _ => return Err(self.misfit(span)),
            }
            self.spend(if let Value::Path(more) = part { more.len() } else { 1 }, span)?;
        }
        Ok(nodes)
    }
}
