//! A model past each stated limit, and the command that runs one in capped memory.

use std::process::Command;

const FLUID: &str = "onoff(1 bps, 1 s, 2 s)";
const QUEUE: &str = "buffer q { capacity: 9 bps, size: 1 bit }\n";

/// Each with a part of the message that refuses it.
pub fn models() -> impl Iterator<Item = (&'static str, String)> {
    let doubling = |first: &str, next: &str| {
        let line = |n: usize| {
            format!(
                "{}\n",
                next.replace("this", &format!("a{}", n + 1)).replace("last", &format!("a{n}"))
            )
        };
        format!("{first}\n{}", (0..60).map(line).collect::<String>())
    };
    let calls =
        "for i in 1..10001 { link l[i] { capacity: 9 ch } }\nroute r = calls(1 Erl, 1 ch) via";
    let exact = "show loss(q) using exact";
    [
        ("64 MiB", "#".repeat(70_000_000)),
        ("words and signs", format!("show sum([{}1])", "1,".repeat(30_000_000))),
        ("400000 statements", "x\n".repeat(1_000_000)),
        ("100 deep", format!("show {}1", "(".repeat(100_000))),
        ("100 deep", "for i in 1..1 {\n".repeat(1_000)),
        ("too long", format!("show {}1", "1 + ".repeat(1_000_000))),
        ("too long", format!("show {}1", "-".repeat(10_000))),
        ("too long", format!("show {}1", "if true then 1 else ".repeat(5_000))),
        ("too deeply", format!("show {}1", "2^".repeat(20_000))),
        ("calls", "fn f(n) = f(n + 1)\nshow f(1)".into()),
        ("call", "fn f(x) = f(x * 1 s) + f(x * 1 bit)\nshow f(1)".into()),
        ("steps", "for i in 1..1e9 { show i }".into()),
        ("steps", "for i in 1..1e6, j in 1..1e6 { }".into()),
        ("steps", format!("for i in 1..1e5 {{ show i {} + 1 }}", " ".repeat(1_000_000))),
        ("steps", format!("for i in 1..1e5 {{ let {}[i] = 1 }}", "a".repeat(100_000))),
        ("steps", doubling(&format!("source a0 = {FLUID}"), "source this = last + last")),
        ("32 deep", doubling("let a0 = 1", "let this = [last, last]")),
        ("once unrolled", "for i in 1..1000, j in 1..1000 { show i }".into()),
        ("from 1 to 99", "show mean(onoff(1 bps, erlang(1e9, 1 s), 1 s))".into()),
        ("joint states", format!("{QUEUE}route r = 200 * onoff(0.06 bps, erlang(3, 1 s), 1 s) via q\n{exact}")),
        ("many states", format!("{QUEUE}for i in 1..1000 {{ route r[i] = onoff(i * 1 bps, erlang(90, 1 s), 1 s) via q }}")),
        ("times the routes", format!("{QUEUE}for i in 1..50000 {{\nroute r[i] = {FLUID} via q\nshow loss(r[i])\n}}")),
        ("links together", format!("{calls} [l[i] for i in 1..10001]")),
    ]
    .into_iter()
}

/// `netdim run`, with 4 GB of address space where the shell can set that.
pub fn capped(path: &str) -> Command {
    let mut command = Command::new("sh");
    let script = "ulimit -v 4000000 2>/dev/null; exec \"$0\" run \"$1\"";
    command.args(["-c", script, env!("CARGO_BIN_EXE_netdim"), path]);
    command
}
