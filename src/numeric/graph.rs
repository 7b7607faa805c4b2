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
