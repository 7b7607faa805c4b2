//! Applies `--fail` to a model.

use crate::base::{Code, Diagnostic, closest};
use crate::model::Model;

/// The name under which `--fail` stands among the overrides. No `let` can have it.
pub const FAIL: &str = "--fail";

/// `names` stand between commas, and may have indices with commas of their own.
pub fn take_down(model: &mut Model, names: &str) -> Result<(), Box<Diagnostic>> {
    let mut depth = 0;
    let parts = names.split(|letter| {
        depth += i32::from(letter == '[') - i32::from(letter == ']');
        letter == ',' && depth == 0
    });
    for name in parts.map(str::trim) {
        let is_named = |other: &String| other.replace(' ', "") == name.replace(' ', "");
        let (nodes, sites) = (
            model.nodes.iter().map(|node| &node.name),
            model.backbone.sites.iter().map(|site| &site.name),
        );
        match (nodes.clone().position(is_named), sites.clone().position(is_named)) {
            (Some(node), _) => model.backbone.down.nodes.push(node),
            (_, Some(site)) => model.backbone.down.sites.push(site),
            _ => {
                let error = Diagnostic::unplaced(
                    Code::Usage,
                    format!("`--fail {name}` names no link, buffer or site"),
                );
                return Err(error
                    .hint("name one with its indices, as in `ring[2]`")
                    .did_you_mean(closest(name, nodes.chain(sites).map(String::as_str)))
                    .into());
            }
        }
    }
    Ok(())
}
