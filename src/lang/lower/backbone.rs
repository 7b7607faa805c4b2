//! Evaluates sites, the ends of links and demands, catalogues and `failing`.

use super::Lowering;
use super::value::{Failed, Outcome, Scope, Value};
use crate::base::{Code, Diagnostic, Sort, Span};
use crate::lang::syntax::tree::{Ends, Expr};
use crate::model::{Demand, Failure, Item, Metric, Num, Subject, Term, Trunk, Worst};

impl<'a> Lowering<'a, '_> {
    fn site(&mut self, expr: &'a Expr, scope: &Scope) -> Outcome<usize> {
        if let Value::Site(site) = self.evaluate(expr, scope)? {
            Ok(site)
        } else {
            Err(self.misfit(expr.span))
        }
    }

    fn two_sites(&mut self, from: &'a Expr, to: &'a Expr, scope: &Scope) -> Outcome<[usize; 2]> {
        match [self.site(from, scope)?, self.site(to, scope)?] {
            [from_site, to_site] if from_site == to_site => Err(self.invalid(
                to.span,
                format!("both ends are `{}`", self.model.backbone.sites[to_site].name),
            )),
            ends => Ok(ends),
        }
    }

    pub fn place_site(&mut self, site: usize, at: &'a Expr, scope: &Scope) -> Outcome<()> {
        let list = self.evaluate(at, scope)?;
        let &[first, second] = &self.constants(list, at.span, "a site's place")?[..] else {
            return Err(
                self.invalid(at.span, "`at` is a latitude and a longitude, as in `[52.52, 13.40]`")
            );
        };
        self.model.backbone.sites[site].at = Some([first, second]);
        Ok(())
    }

    pub fn join_sites(
        &mut self,
        node: usize,
        ends: &'a Ends,
        metric: Option<&'a Expr>,
        scope: &Scope,
    ) -> Outcome<()> {
        let sites = self.two_sites(&ends.from, &ends.to, scope)?;
        let metric = match metric {
            None => 1.0,
            Some(expr) => match self
                .number(expr, scope)
                .and_then(|number| self.known(number, expr.span, "a metric"))?
            {
                metric if (1e-4..=1e10).contains(&metric) => metric,
                _ => {
                    let error = Diagnostic::new(
                        Code::InvalidValue,
                        expr.span,
                        "a metric must be above 0, from 1e-4 to 1e10",
                    );
                    return Err(self.fail(error.hint(
                        "traffic takes the paths of least total metric; leave it out for 1",
                    )));
                }
            },
        };
        self.model.backbone.trunks.push(Trunk {
            node,
            ends: sites,
            is_duplex: ends.is_duplex,
            metric,
        });
        Ok(())
    }

    pub fn demand(
        &mut self,
        route: usize,
        from: &'a Expr,
        to: &'a Expr,
        scope: &Scope,
    ) -> Outcome<()> {
        let ends = self.two_sites(from, to, scope)?;
        self.model.backbone.demands.push(Demand { route, ends });
        Ok(())
    }

    /// A failure may send a demand over any link, so each must be able to carry it. The nodes and routes must be finished.
    pub fn check_demands(&mut self) {
        self.model.backbone.trunks.sort_on(|trunk| trunk.node);
        let nodes = Vec::from_iter(self.model.backbone.trunks.iter().map(|trunk| trunk.node));
        let mut kinds = Vec::new();
        for Demand { route, .. } in self.model.backbone.demands.clone() {
            let (flows, span) =
                (self.model.routes[route].flows.clone(), self.model.routes[route].span);
            let kind = (
                self.model.carries_calls(&flows),
                self.model.sends_packets(&flows).any(|sends| sends),
            );
            if kinds.contains(&kind) || flows.is_empty() {
                continue;
            }
            let is_link =
                |&node: &usize| self.model.nodes[node].kind == crate::model::NodeKind::Link;
            let refusal = match kind {
                _ if kinds.iter().any(|other: &(bool, bool)| other.0 != kind.0) => {
                    Some("calls and other traffic cannot be routed over the same links")
                }
                (_, true) if nodes.iter().any(is_link) => {
                    Some("packets need buffers, but some sites are joined by a `link`")
                }
                (false, _) if nodes.iter().any(|&node| self.model.nodes[node].circuits) => {
                    Some("this sends at a rate, but some sites are joined by circuits")
                }
                _ => None,
            };
            kinds.push(kind);
            let refused =
                refusal.map(|why| self.fail(Diagnostic::new(Code::TypeMismatch, span, why)));
            self.model.routes[route].broken |= refused.is_some()
                || self.check_carriage(&flows, (&nodes, false), (span, span)).is_err();
        }
    }

    /// Makes a metric of a node one of the direction that leaves a site.
    pub fn directed(
        &mut self,
        value: Value,
        metric: &Metric,
        from: &'a Expr,
        scope: &Scope,
    ) -> Outcome<Value> {
        let (site, of) = (self.site(from, scope)?, self.as_number(value, from.span)?);
        let &Subject::Node(&node) = &metric.subject() else {
            return Err(self.fail(
                Diagnostic::new(Code::Arguments, from.span, "a route has only one direction")
                    .hint("leave out `from:`"),
            ));
        };
        self.instances.directions.push((node, site, from.span));
        Ok(Value::Number(self.term(Term::Directed { of, site })))
    }

    pub fn check_directions(&mut self) {
        for (node, site, span) in std::mem::take(&mut self.instances.directions) {
            let trunk = self.model.backbone.trunk_of(node);
            if !trunk
                .is_some_and(|trunk| trunk.ends[..1 + usize::from(trunk.is_duplex)].contains(&site))
                && !self.model.nodes[node].broken
            {
                let message = format!(
                    "`{}` does not leave `{}`",
                    self.model.nodes[node].name, self.model.backbone.sites[site].name
                );
                self.fail(
                    Diagnostic::new(Code::InvalidValue, span, message)
                        .hint("name a site that it starts from, or leave out `from:`"),
                );
                self.model.nodes[node].broken = true;
            }
        }
    }

    pub fn catalogue(&mut self, list: &'a Expr, scope: &Scope, span: Span) -> Outcome<Num> {
        let items = self.evaluate(list, scope)?;
        let mut choices = self.constants(items, list.span, "an item of a catalogue")?;
        choices.sort_rising(|&choice| choice);
        choices.dedup();
        if choices.is_empty() {
            return Err(self.fail(
                Diagnostic::new(Code::InvalidValue, list.span, "this catalogue is empty")
                    .hint("list what can be bought, as in `? in [10, 100] Gbit/s`"),
            ));
        }
        let hole = self.hole(span);
        self.model.holes.last_mut().into_iter().for_each(|hole| hole.choices = choices.clone());
        Ok(hole)
    }

    /// Makes an item's value the worst over some failures. A target in a backbone always is that, since a bound may settle it.
    pub fn under_failures(
        &mut self,
        item: &mut Item,
        failing: Option<&'a Expr>,
        scope: &Scope,
    ) -> Outcome<()> {
        let failures = failing.map(|failing| self.failures(failing, scope)).transpose()?;
        if failures.is_none() && !(self.model.backbone.is_routed() && item.requirement.is_some()) {
            return Ok(());
        }
        let limit = item.requirement.map(|requirement| requirement.bound);
        if let Some(failing) =
            failing.filter(|_| limit.is_some_and(|limit| self.rests_on_nodes(limit)))
        {
            let error = Diagnostic::new(
                Code::Unsupported,
                failing.span,
                "under `failing`, only the left side of a target may hold a node's or route's metric",
            );
            return Err(self.fail(error.hint("move it over, as in `loss(a) - loss(b) <= 0`")));
        }
        let is_largest =
            item.requirement.is_none_or(|requirement| requirement.relation.is_upper_limit());
        item.value = self.term(Term::Worst(Worst {
            of: item.value,
            failures,
            is_largest,
            limit: limit.filter(|limit| limit.known().is_some()),
        }));
        Ok(())
    }

    fn rests_on_nodes(&self, number: Num) -> bool {
        let (mut pending, mut seen) = (vec![number], std::collections::HashSet::new());
        while let Some(next) = pending.pop() {
            match next.term().filter(|&term| seen.insert(term)).map(|term| &self.model.terms[term])
            {
                Some(Term::Metric { metric, .. })
                    if !matches!(metric.subject(), Subject::Traffic(_)) =>
                {
                    return true;
                }
                Some(Term::Directed { .. }) => return true,
                Some(Term::Apply { arguments, .. }) => pending.extend(arguments),
                _ => {}
            }
        }
        false
    }

    fn failures(&mut self, expr: &'a Expr, scope: &Scope) -> Outcome<usize> {
        let items = match self.evaluate(expr, scope)? {
            Value::List(items) => items.to_vec(),
            single => vec![single],
        };
        let mut cases = Vec::new();
        for item in items {
            match item {
                Value::Each { is_site: false } => cases.extend(
                    (0..self.model.nodes.len())
                        .map(|node| Failure { nodes: vec![node], sites: Vec::new() }),
                ),
                Value::Each { is_site: true } => cases.extend(
                    (0..self.model.backbone.sites.len())
                        .map(|site| Failure { nodes: Vec::new(), sites: vec![site] }),
                ),
                together => {
                    let mut failure = Failure::default();
                    for part in if let Value::List(parts) = &together {
                        &parts[..]
                    } else {
                        std::slice::from_ref(&together)
                    } {
                        match *part {
                            Value::Node(node) => failure.nodes.push(node),
                            Value::Site(site) => failure.sites.push(site),
                            _ => {
                                return Err(self.invalid(
                                    expr.span,
                                    "what fails together is a list of links, buffers and sites",
                                ));
                            }
                        }
                    }
                    cases.push(failure);
                }
            }
        }
        self.spend(cases.len(), expr.span)?;
        if cases.is_empty() {
            self.invalid(expr.span, "there is nothing here to fail");
            return Err(Failed);
        }
        let sets = &mut self.model.backbone.failures;
        let place = sets.iter().position(|set| *set == cases).unwrap_or(sets.len());
        sets.extend((place == sets.len()).then_some(cases));
        Ok(place)
    }
}
