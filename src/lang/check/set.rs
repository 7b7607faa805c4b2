//! Applies `--set` to a loaded program.

use super::load::{Module, Program};
use crate::base::{Code, Diagnostic, File, closest, descend};
use crate::lang::syntax::tree::*;
use crate::lang::syntax::{Keyword, parse_expression};

pub fn set(program: &mut Program, name: &str, value: &str) -> Result<(), Vec<Diagnostic>> {
    let value = parsed(program, format!("--set {name}"), value);
    let mut values = plain_values(program);
    let fields: Vec<usize> =
        (0..values.len()).filter(|&id| values[id].0.ends_with(&format!(".{name}"))).collect();
    let found = values.iter().position(|entry| entry.0 == name);
    if let Some(found) = found.or(fields.first().copied().filter(|_| fields.len() == 1)) {
        *values[found].1 = value?;
        return Ok(());
    }
    let meant = closest(name, values.iter().map(|entry| entry.0.as_str())).map(String::from);
    let listed = name.split_once('[').and_then(|(list, indices)| {
        Some((values.into_iter().find(|entry| entry.0 == list)?, indices))
    });
    if let Some(((list, whole), indices)) = listed {
        let mut indices = indices.split(['[', ']', ',', ' ']).filter(|index| !index.is_empty());
        *indices.try_fold(whole, item).ok_or_else(|| {
            let message = format!("`--set {name}` names no item that is written out in `{list}`");
            let hint = format!("items count from 1; or set the whole, as in `--set '{list}=[…]'`");
            vec![Diagnostic::unplaced(Code::Usage, message).hint(hint)]
        })? = value?;
        return Ok(());
    }
    let target = parsed(program, "--set".into(), name).ok();
    let value = value?;
    target.and_then(|target| replace_member(program, target, value)).ok_or_else(|| {
        let message = format!("`--set {name}` names no `let` in the model, and no single field");
        let hint = "name a `let` that is not local to a loop, or a field that the model gives, as in `edge.size` or `up[1].capacity`";
        vec![Diagnostic::unplaced(Code::Usage, message).hint(hint).did_you_mean(meant.as_deref())]
    })
}

/// The text becomes a file of its own, so that errors can point into it.
fn parsed(program: &mut Program, name: String, text: &str) -> Result<Expr, Vec<Diagnostic>> {
    program.files.push(File::new(name, text));
    program.modules.push(Module::default());
    parse_expression(program.files.len() - 1, text)
}

/// Each `let` and field without indices. A broken `let` has no value to replace, and an error of its own.
fn plain_values(program: &mut Program) -> Vec<(String, &mut Expr)> {
    let mut values = Vec::new();
    for statement in program.modules.iter_mut().flat_map(|module| &mut module.statements) {
        let declaration = match &mut statement.kind {
            StatementKind::Declare(declaration) => declaration,
            StatementKind::Override(Override { class, node, fields }) => {
                if let (ExprKind::Name(class), ExprKind::Name(node)) = (&class.kind, &node.kind) {
                    let name = format!("{} at {}", class.text, node.text);
                    values.extend(field_values(&name, fields));
                }
                continue;
            }
            _ => continue,
        };
        let name = &declaration.name.text;
        match &mut declaration.body {
            _ if !declaration.indices.is_empty() => {}
            Body::Value(value) if matches!(declaration.keyword, Keyword::Let | Keyword::Source) => {
                values.push((name.clone(), value))
            }
            Body::Fields(fields) => values.extend(field_values(name, fields)),
            _ => {}
        }
    }
    values
}

fn field_values<'f>(owner: &str, fields: &'f mut [Field]) -> Vec<(String, &'f mut Expr)> {
    fields
        .iter_mut()
        .map(|field| (format!("{owner}.{}", field.name.text), &mut field.value))
        .collect()
}

/// The unit after a list goes to each of its items, since the new one brings its own.
fn item<'e>(list: &'e mut Expr, index: &str) -> Option<&'e mut Expr> {
    if let ExprKind::WithUnit(bare, unit) = &mut list.kind
        && let ExprKind::List(items) = &mut bare.kind
    {
        let with_unit = |item: Expr| {
            let span = item.span;
            Expr::new(ExprKind::WithUnit(item.into(), unit.clone()), span)
        };
        list.kind = ExprKind::List(items.drain(..).map(with_unit).collect());
    }
    let ExprKind::List(items) = &mut list.kind else { return None };
    items.get_mut(index.parse::<usize>().ok()?.checked_sub(1)?)
}

/// Which statement declares a member is only known once loops are unrolled. So the value joins the
/// name's declarations as one more, and is checked like them.
fn replace_member(program: &mut Program, target: Expr, value: Expr) -> Option<()> {
    let span = target.span;
    let (member, body) = match target.into_kind() {
        ExprKind::Field(member, name) => (*member, Body::Fields(vec![Field { name, value }])),
        kind => (Expr::new(kind, span), Body::Value(value)),
    };
    let replaces = Some(program.files[span.file].slice(member.span).replace(' ', ""));
    let name = match member.into_kind() {
        ExprKind::Index(family, _) => family.into_kind(),
        kind => kind,
    };
    let ExprKind::Name(name) = name else { return None };
    let (keyword, count, module) = program.modules.iter_mut().find_map(|module| {
        let family = family(&module.statements, &name.text)?;
        Some((family.keyword, family.indices.len(), module))
    })?;
    let fits = match body {
        Body::Value(_) => keyword == Keyword::Let,
        _ => keyword.is_node() || keyword == Keyword::Class,
    };
    let indices = (0..count).map(|_| Expr::new(ExprKind::Number(1.0), name.span)).collect();
    let kind =
        StatementKind::Declare(Declaration { keyword, name, indices, ends: None, body, replaces });
    fits.then(|| module.statements.push(Statement { kind, span }))
}

fn family<'a>(statements: &'a [Statement], name: &str) -> Option<&'a Declaration> {
    statements.iter().find_map(|statement| match &statement.kind {
        StatementKind::Declare(found) if found.name.text == name && !found.indices.is_empty() => {
            Some(found)
        }
        StatementKind::For { body, .. } => descend(|| family(body, name)),
        _ => None,
    })
}
