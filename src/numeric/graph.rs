//! Orders the nodes of a directed graph.

use std::collections::HashSet;

/// Gives `root`, last, and all that lead to it. Each comes after those before it, but where that would close a cycle.
pub fn post_order(before: &[Vec<usize>], root: usize) -> Vec<usize> {
    let (mut order, mut seen) = (Vec::new(), HashSet::from([root]));
    let mut open = vec![(root, before[root].iter())];
    while let Some((node, earlier)) = open.last_mut() {
        match earlier.find(|&&other| seen.insert(other)) {
            Some(&other) => open.push((other, before[other].iter())),
            None => {
                order.push(*node);
                open.pop();
            }
        }
    }
    order
}

/// The sets of nodes that all lead to each other, each after those that lead to it (Kosaraju's algorithm).
pub fn strong_components(before: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let mut after = vec![Vec::new(); before.len()];
    before
        .iter()
        .enumerate()
        .for_each(|(node, earlier)| earlier.iter().for_each(|&other| after[other].push(node)));
    after.push((0..before.len()).collect());
    let (mut is_placed, mut components) = (vec![false; before.len()], Vec::new());
    for start in post_order(&after, before.len()).into_iter().rev().skip(1) {
        let (mut open, mut component) = (vec![start], Vec::new());
        while let Some(node) = open.pop() {
            if !std::mem::replace(&mut is_placed[node], true) {
                component.push(node);
                open.extend(&before[node]);
            }
        }
        components.extend((!component.is_empty()).then_some(component));
    }
    components
}
