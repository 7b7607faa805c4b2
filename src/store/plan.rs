//! Plans as versioned JSON. `docs/reference/plans.md` describes the format.

use super::frozen::Frozen;
use super::header::{Unreadable, check_version};
use super::validate::validate;
use super::{v1, v2};
use crate::analysis::steps;
use crate::base::{Code, Diagnostic, File};
use crate::model::{Model, Plan};
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};

const FORMAT: &str = "netdim-plan";
const VERSION: u64 = 2;

/// The steps are for readers. A run works them out again from the model.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored<Steps, Model> {
    format: String,
    version: u64,
    #[serde(default)]
    steps: Steps,
    model: Model,
    files: Vec<v1::File>,
}

/// No model starts with a brace.
pub fn is_stored(text: &str) -> bool {
    text.trim_start().starts_with('{')
}

pub fn save(plan: &Plan) -> String {
    let (model, files) = (v2::Model::freeze(&plan.model), Frozen::freeze(&plan.files));
    // The oldest version that holds the model lets more releases read it.
    let version = if model.fits_version_1() { 1 } else { VERSION };
    let written = Stored { format: FORMAT.into(), version, steps: steps(plan), model, files };
    serde_json::to_string_pretty(&written).unwrap_or_default() + "\n"
}

pub fn open(file: &File) -> Result<Plan, Box<Diagnostic>> {
    let invalid = |why: String, hint: &str| {
        let message = format!("`{}` is not a plan that this netdim can run: {why}", file.name);
        Box::new(Diagnostic::unplaced(Code::InvalidPlan, message).hint(hint))
    };
    let damaged = |why: String| invalid(why, "write it again with `netdim plan MODEL`");
    let version = check_version(&file.text, FORMAT, VERSION).map_err(|fault| match fault {
        Unreadable::Newer(why) => invalid(why, "upgrade netdim"),
        Unreadable::Unmarked => damaged("it lacks a plan's `format` and `version`".into()),
        Unreadable::Damaged(why) => damaged(why),
    })?;
    let plan =
        if version == 1 { read::<v1::Model>(&file.text) } else { read::<v2::Model>(&file.text) };
    let plan = plan.map_err(|error| damaged(error.to_string()))?;
    validate(&plan).map_err(|part| damaged(format!("its `{part}` are damaged")))?;
    Ok(plan)
}

fn read<M: Frozen<Live = Model> + DeserializeOwned>(text: &str) -> serde_json::Result<Plan> {
    let stored: Stored<IgnoredAny, M> = serde_json::from_str(text)?;
    Ok(Plan { files: stored.files.thaw(), model: stored.model.thaw() })
}
