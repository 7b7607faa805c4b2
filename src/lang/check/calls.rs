//! Matches a call's arguments to parameters, and types the call.

use super::builtins::{Builtin, Id, Shape};
use super::infer::{Inference, too_complex};
use super::resolve::Binding;
use super::types::Type;
use crate::base::{Code, Diagnostic, Dimension, Span, closest, list_of, quoted};
use crate::lang::syntax::{Argument, Body, Declaration, Expr, Name};

/// Reached only by a function that calls itself with ever new dimensions.
const MAX_NESTED_CALLS: usize = 200;

/// The argument for each parameter, and the faults found in matching them.
pub fn bind<'a>(
    function: &Name,
    parameters: &[&str],
    arguments: &'a [Argument],
) -> (Vec<Option<&'a Expr>>, Vec<Diagnostic>) {
    let mut bound = vec![None; parameters.len()];
    let mut errors = Vec::new();
    let usage = || format!("the call is `{}({})`", function.text, parameters.join(", "));
    let given = |parameter: &str| {
        arguments.iter().any(|a| a.name.as_ref().is_some_and(|name| name.text == parameter))
    };
    for (position, Argument { name, value }) in arguments.iter().enumerate() {
        let fault = |span, message| Diagnostic::new(Code::Arguments, span, message).hint(usage());
        let slot = match name {
            None if position < parameters.len() => position,
            None => {
                errors
                    .push(fault(value.span, format!("too many arguments for `{}`", function.text)));
                break;
            }
            Some(name) => match parameters.iter().position(|&parameter| parameter == name.text) {
                Some(slot) => slot,
                None => {
                    let message = format!("`{}` has no parameter `{}`", function.text, name.text);
                    let open = parameters.iter().copied().filter(|parameter| !given(parameter));
                    errors.push(fault(name.span, message).did_you_mean(closest(&name.text, open)));
                    continue;
                }
            },
        };
        if bound[slot].replace(value).is_some() {
            errors.push(fault(value.span, format!("`{}` is given twice", parameters[slot])));
        }
    }
    (bound, errors)
}

impl<'a> Inference<'a, '_> {
    pub fn call(&mut self, name: &'a Name, arguments: &'a [Argument], span: Span) -> Type {
        let declared = self.names.id(name).map(|id| &self.names.declared[id]);
        match (self.names.binding(name), declared.map(|declared| declared.first())) {
            (Some(Binding::Builtin(builtin)), _) if !builtin.parameters.is_empty() => {
                return self.builtin_call(builtin, name, arguments, span);
            }
            (_, Some(function @ Declaration { body: Body::Function { .. }, .. })) => {
                return self.user_call(function, name, arguments, span);
            }
            (None, _) | (_, Some(Declaration { body: Body::Broken, .. })) => self.fault(),
            _ => {
                let message = format!("`{}` is not a function", name.text);
                let error = Diagnostic::new(Code::TypeMismatch, name.span, message);
                self.report(match Builtin::named(&name.text) {
                    Some(builtin) if !builtin.parameters.is_empty() => {
                        error.hint("a name in the model hides the built-in one; rename it")
                    }
                    _ => error.hint("to multiply, write `*`"),
                })
            }
        };
        arguments.iter().for_each(|argument| drop(self.infer(&argument.value)));
        Type::Unknown
    }

    /// Binds the arguments, of which the `required` ones must be there, and reports what is amiss.
    fn arguments(
        &mut self,
        name: &Name,
        (parameters, required): (&[&str], &dyn Fn(usize) -> bool),
        arguments: &'a [Argument],
        span: Span,
    ) -> Vec<Option<&'a Expr>> {
        let (bound, mut errors) = bind(name, parameters, arguments);
        let missing =
            (0..parameters.len()).filter(|&place| required(place) && bound[place].is_none());
        let missing = list_of(missing.map(|place| quoted(parameters[place])), "and");
        if errors.is_empty() && !missing.is_empty() {
            let error =
                Diagnostic::new(Code::Arguments, span, format!("`{}` needs {missing}", name.text));
            errors.push(error.hint(format!(
                "the call is `{}({})`",
                name.text,
                parameters.join(", ")
            )));
        }
        errors.into_iter().for_each(|error| drop(self.report(error)));
        bound
    }

    fn user_call(
        &mut self,
        function: &'a Declaration,
        name: &Name,
        arguments: &'a [Argument],
        span: Span,
    ) -> Type {
        let Body::Function { parameters, .. } = &function.body else { return self.fault() };
        let names: Vec<&str> = parameters.iter().map(|parameter| parameter.text.as_str()).collect();
        let faults = self.faults;
        let bound = self.arguments(name, (&names, &|_| true), arguments, span);
        let types: Vec<Type> =
            bound.iter().map(|value| value.map_or(Type::Unknown, |v| self.infer(v))).collect();
        self.function_in_itself(function);
        if self.faults > faults {
            return Type::Unknown;
        } else if self.calls.len() >= MAX_NESTED_CALLS {
            return self.report(too_complex(span));
        }
        self.calls.push(span);
        let result = self.instantiate(function, &types);
        self.calls.pop();
        result
    }

    /// Finds the errors in a function's body that no arguments could mend.
    pub fn function_in_itself(&mut self, function: &'a Declaration) {
        if let Body::Function { parameters, .. } = &function.body {
            self.in_itself(|this| {
                this.instantiate(function, &vec![Type::Unknown; parameters.len()])
            });
        }
    }

    fn instantiate(&mut self, function: &'a Declaration, types: &[Type]) -> Type {
        let Body::Function { parameters, value } = &function.body else { return self.fault() };
        self.once((function.name.span, format!("{types:?}")), &|this| {
            let locals = parameters.iter().map(|p| p.span).zip(types.iter().cloned()).collect();
            let outer_locals = std::mem::replace(&mut this.locals, locals);
            let was_in_function = std::mem::replace(&mut this.in_function, true);
            let result = this.infer(value);
            (this.locals, this.in_function) = (outer_locals, was_in_function);
            result
        })
    }

    fn builtin_call(
        &mut self,
        builtin: &Builtin,
        name: &Name,
        arguments: &'a [Argument],
        span: Span,
    ) -> Type {
        let mut alike = Type::Unknown;
        if builtin.parameters[0].1 == Shape::Several && arguments.len() > 1 {
            for Argument { value, .. } in arguments {
                let found = self.infer(value);
                self.conform(found, Shape::Alike, value, "like the others, this", &mut alike);
            }
            return alike;
        }
        let names: Vec<&str> = builtin.parameters.iter().map(|parameter| parameter.0).collect();
        let required = |place: usize| !matches!(builtin.parameters[place].1, Shape::Optional(_));
        let (reported, faults) = (self.errors.len(), self.faults);
        let bound = self.arguments(name, (&names, &required), arguments, span);
        if let Some(Diagnostic {
            hint: Some(hint), replacement: None, code: Code::Arguments, ..
        }) = self.errors.get_mut(reported)
        {
            *hint = format!("{hint}. {}", builtin.help);
        }
        let either = match builtin.id {
            Id::Calls => Some((1, 2, "as in `calls(12 Erl, 1 ch)`, or `calls(12 Erl, of: phone)`")),
            Id::Packets => Some((
                0,
                3,
                "as in `packets(rate: 100/s, size: 1 kB)`, or `packets(every: 20 ms, size: 200 B)`",
            )),
            _ => None,
        };
        if let Some((one, other, hint)) = either.filter(|_| self.faults == faults)
            && bound[one].is_some() == bound[other].is_some()
        {
            let message =
                format!("`{}` needs either `{}` or `{}`", builtin.name, names[one], names[other]);
            self.report(Diagnostic::new(Code::Arguments, span, message).hint(hint));
        }
        for (&(parameter, shape), value) in builtin.parameters.iter().zip(bound) {
            let Some(value) = value else { continue };
            let found = self.infer(value);
            let role =
                match names.iter().filter(|&&other| other != "class" && other != "from").count() {
                    1 if parameter != "class" && parameter != "from" => {
                        format!("the argument of `{}`", builtin.name)
                    }
                    _ => quoted(parameter),
                };
            self.conform(found, shape, value, &role, &mut alike);
        }
        match self.result(builtin.result, &alike) {
            _ if self.faults > faults => Type::Unknown,
            Type::Quantity(dim)
                if matches!(builtin.id, Id::Decay | Id::Backlog | Id::MeanBacklog) =>
            {
                self.recorded.insert(name.span, dim.clone());
                Type::Quantity(dim)
            }
            result => result,
        }
    }

    pub fn conform(
        &mut self,
        found: Type,
        shape: Shape,
        expr: &Expr,
        role: &str,
        alike: &mut Type,
    ) {
        let wanted = match (shape, &found) {
            (_, Type::Unknown) | (Shape::Anything, _) | (Shape::Column, Type::Text) => return,
            (Shape::Spread, Type::Quantity(dim))
                if self.unifier.dimension(dim) == Dimension::DATA.times(Dimension::DATA, 1.0) =>
            {
                return;
            }
            (Shape::Optional(inner), _) => return self.conform(found, *inner, expr, role, alike),
            (Shape::Several, Type::List(_)) => {
                return self.conform(found, Shape::List(&Shape::Alike), expr, role, alike);
            }
            (Shape::Numbers, Type::List(_)) => {
                return self.conform(found, Shape::List(&Shape::Numbers), expr, role, alike);
            }
            (Shape::List(inner), _) => {
                let item = self.item(&found, expr, role);
                let role = format!("each item of {}", role.trim_start_matches("each item of "));
                return self.conform(item, *inner, expr, &role, alike);
            }
            (Shape::Addable, Type::Source(_)) => return *alike = found,
            (Shape::Reserve, _) => {
                return drop(self.require(
                    &found,
                    &alike.clone(),
                    expr,
                    &format!("like the calls' rate, {role}"),
                ));
            }
            (Shape::Routes, Type::Node(..)) => return,
            (Shape::Demand, Type::Zero) => return *alike = Type::Quantity(self.unifier.fresh()),
            (Shape::Demand, Type::Quantity(dim)) => {
                let is_circuits = self.unifier.dimension(dim) == Dimension::CIRCUITS;
                if self.unifier.is_open(dim) || is_circuits {
                    return *alike = found;
                }
                return *alike = self.require(&found, &Type::of(Dimension::RATE), expr, role);
            }
            (Shape::Source, Type::Source(_)) => {
                *alike = Type::of(Dimension::RATE);
                self.result(shape, alike)
            }
            (Shape::SourceOrRoute, Type::Source(dim) | Type::Route(dim)) => {
                return *alike = Type::Quantity(dim.clone());
            }
            (Shape::Routes, Type::List(_)) => {
                return self.conform(found, Shape::List(&Shape::Route), expr, role, alike);
            }
            (Shape::Alike | Shape::Several | Shape::Addable, _) => {
                let found = self.require_quantity(found, expr, role);
                return *alike = self.require(&found, &alike.clone(), expr, role);
            }
            (Shape::Drawn(dimension), Type::Distribution(_)) => {
                Type::Distribution(dimension.into())
            }
            (Shape::DrawnAlike | Shape::Batch, Type::Distribution(dim)) => {
                return self.conform(Type::Quantity(dim.clone()), shape, expr, role, alike);
            }
            (Shape::DrawnAlike, _) => return self.conform(found, Shape::Alike, expr, role, alike),
            (Shape::Batch | Shape::Amount, Type::Quantity(dim))
                if self.unifier.dimension(dim) == Dimension::PACKETS =>
            {
                Type::of(Dimension::PACKETS)
            }
            (Shape::Measure, Type::Quantity(dim))
                if self.unifier.dimension(dim) == Dimension::RATE =>
            {
                Type::of(Dimension::RATE)
            }
            (Shape::Pace | Shape::Frequency, Type::Quantity(dim))
                if self.unifier.dimension(dim) == Dimension::PACKET_RATE =>
            {
                Type::of(Dimension::PACKET_RATE)
            }
            (Shape::Pace, Type::Quantity(dim) | Type::Distribution(dim))
                if self.unifier.dimension(dim) == Dimension::TIME =>
            {
                self.conform(found.clone(), Shape::Drawn(Dimension::TIME), expr, role, alike);
                return drop(self.noted(Type::of(Dimension::TIME), expr, role));
            }
            (Shape::Node | Shape::NodeOrRoute, Type::Node(_, held)) => {
                return *alike = Type::Quantity(held.clone());
            }
            (Shape::Route | Shape::Routes | Shape::NodeOrRoute, Type::Route(_)) => return,
            (Shape::NodeOrRoute | Shape::Demand, other) => {
                return drop(self.mismatch(other, &shape.describe(), expr, role));
            }
            _ => self.result(shape, alike),
        };
        let faults = self.faults;
        self.require(&found, &wanted, expr, role);
        if self.faults == faults && matches!(shape, Shape::Pace | Shape::Amount | Shape::Measure) {
            self.noted(wanted, expr, role);
        }
    }

    pub fn result(&self, shape: Shape, alike: &Type) -> Type {
        match shape {
            Shape::Quantity(dimension) => Type::of(dimension),
            Shape::Alike
            | Shape::DrawnAlike
            | Shape::Several
            | Shape::Addable
            | Shape::Demand
            | Shape::Reserve => alike.clone(),
            Shape::RootOfAlike => {
                alike.dim().map_or(Type::Unknown, |d| Type::Quantity(d.to_the(0.5)))
            }
            Shape::DistributionOfAlike => alike.dim().map_or(Type::Unknown, Type::Distribution),
            Shape::Truth => Type::Truth,
            Shape::Drawn(dimension) => Type::of(dimension),
            Shape::Batch | Shape::Numbers | Shape::Column => Type::plain(),
            Shape::Text => Type::Text,
            Shape::Spread => Type::of(Dimension::VARIANCE),
            Shape::Counts => Type::Distribution(Dimension::NONE.into()),
            Shape::Pace | Shape::Frequency => Type::of(Dimension::FREQUENCY),
            Shape::Amount | Shape::Measure => Type::of(Dimension::DATA),
            Shape::PerAmount => {
                alike.dim().map_or(Type::Unknown, |held| Type::Quantity(held.to_the(-1.0)))
            }
            Shape::SourceOfAlike => alike.dim().map_or(Type::Unknown, Type::Source),
            Shape::Source | Shape::SourceOrRoute => Type::Source(Dimension::RATE.into()),
            Shape::Node | Shape::NodeOrRoute => {
                Type::Node(Dimension::RATE.into(), Dimension::DATA.into())
            }
            Shape::Route | Shape::Routes => Type::Route(Dimension::RATE.into()),
            Shape::Class => Type::Class(Dimension::DATA.into()),
            Shape::Choice(what) => Type::Choice(what),
            Shape::List(inner) => Type::list(self.result(*inner, alike)),
            Shape::Optional(inner) => self.result(*inner, alike),
            Shape::Anything => Type::Unknown,
        }
    }
}
