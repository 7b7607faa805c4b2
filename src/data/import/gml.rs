//! GML: keys, each with a value or with a list of more keys in brackets.

use super::{Topology, Way, speeds};
use logos::Logos;

#[derive(Logos, PartialEq)]
#[logos(skip r"\s+")]
enum Token {
    #[token("[")]
    Open,
    #[token("]")]
    Close,
    #[regex(r#""[^"]*"|[^\s\[\]"\#]+"#)]
    Word,
    #[regex(r"#[^\r\n]*", logos::skip, allow_greedy = true)]
    Comment,
}

pub fn read(text: &str) -> Result<Topology, String> {
    let (mut topology, mut tokens) = (Topology::default(), Token::lexer(text));
    // The lists that are open, and the values in the graph's current one.
    let (mut open, mut values) = (Vec::new(), Vec::new());
    let mut is_directed = false;
    while let Some(token) = tokens.next() {
        let (key, start) = (tokens.slice().to_lowercase(), tokens.span().start);
        let step = match (token == Ok(Token::Word)).then(|| tokens.next()) {
            None if token == Ok(Token::Close) && !open.is_empty() => match (open.pop(), open.len())
            {
                (Some(kind), 1) => add(&mut topology, kind, std::mem::take(&mut values)),
                _ => Ok(()),
            },
            Some(Some(Ok(Token::Open))) => {
                open.push(key);
                Ok(())
            }
            Some(Some(Ok(Token::Word))) => {
                is_directed |= open.len() == 1 && key == "directed" && tokens.slice() == "1";
                let value = || {
                    html_escape::decode_html_entities(tokens.slice().trim_matches('"')).into_owned()
                };
                values.extend((open.len() == 2).then(|| (key, value())));
                Ok(())
            }
            _ => Err("write a key and then a value or a list in brackets".into()),
        };
        step.map_err(|why| format!("line {}: {why}", text[..start].matches('\n').count() + 1))?;
    }
    topology.links.iter_mut().filter(|_| is_directed).for_each(|link| link.way = Way::Forward);
    if open.is_empty() {
        Ok(topology)
    } else {
        Err("it ends inside a list, so it is cut short".into())
    }
}

fn add(topology: &mut Topology, kind: String, values: Vec<(String, String)>) -> Result<(), String> {
    let value =
        |key: &str| values.iter().find(|value| value.0 == key).map(|value| value.1.as_str());
    if kind == "node" {
        let site = topology.label(value("id").ok_or("this node has no `id`")?, value("label"));
        topology.locate(
            site,
            value("latitude").or(value("lat")),
            value("longitude").or(value("lon")),
        );
    } else if kind == "edge" {
        let ends = value("source")
            .zip(value("target"))
            .ok_or("this edge needs a `source` and a `target`")?;
        let link = topology.edge(None, ends.into(), speeds::capacity(&values)?, Way::Undirected);
        topology.links.push(link.with_metric(value("metric")));
    }
    Ok(())
}
