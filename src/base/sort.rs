//! Stable sorts for lists that are short, or seldom sorted.
//!
//! The standard sort is compiled anew for each call, which would take a tenth of the build. These share one copy.

use std::cmp::Ordering;

pub trait Sort<T> {
    fn sort_with(&mut self, compare: impl Fn(&T, &T) -> Ordering);

    fn sort_on<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
        self.sort_with(|a, b| key(a).cmp(&key(b)));
    }

    fn sort_rising(&mut self, value: impl Fn(&T) -> f64) {
        self.sort_with(|a, b| value(a).total_cmp(&value(b)));
    }

    fn sort_falling(&mut self, value: impl Fn(&T) -> f64) {
        self.sort_with(|a, b| value(b).total_cmp(&value(a)));
    }
}

impl<T> Sort<T> for [T] {
    fn sort_with(&mut self, compare: impl Fn(&T, &T) -> Ordering) {
        for (a, b) in swaps(self.len(), &|a, b| compare(&self[a], &self[b])) {
            self.swap(a, b);
        }
    }
}

/// Gives the swaps that put so many items in order.
fn swaps(items: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<(usize, usize)> {
    if (1..items).all(|next| compare(next - 1, next).is_le()) {
        return Vec::new();
    }
    let (mut sources, mut swaps) = (Vec::from_iter(0..items), Vec::new());
    sources.sort_by(|&a, &b| compare(a, b));
    for start in 0..items {
        let mut place = start;
        while sources[place] != start {
            swaps.push((place, sources[place]));
            place = std::mem::replace(&mut sources[place], place);
        }
        sources[place] = place;
    }
    swaps
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::base::seeded::seeded(256))]

        #[test]
        fn it_sorts_as_the_standard_library_does(mut items: Vec<(bool, bool, u8)>) {
            let mut expected = items.clone();
            expected.sort_by_key(|item| (item.0, item.1));
            items.sort_on(|item| (item.0, item.1));
            prop_assert_eq!(items, expected);
        }
    }
}
