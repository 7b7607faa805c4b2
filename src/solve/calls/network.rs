//! Links and classes of calls, counted in whole units.

use super::dual::{Mode, likeliest};
use super::link::Group;
use super::order::ConvolutionOrder;
use super::region::Region;
use crate::base::{Sort, lock};
use siphasher::sip::SipHasher13;
use std::any::Any;
use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

/// Links, each with a whole number of its units.
pub type Needs = Vec<(usize, f64)>;

/// A state that only just fits would have no most likely neighbourhood, so tilts allow this more.
const SLACK: f64 = 0.1;

#[derive(Default)]
pub struct Network {
    pub links: Vec<Link>,
    /// Each has some load, fits on its own, and differs from the others.
    pub classes: Vec<Class>,
    pub regions: Vec<Region>,
    /// For each link, it holds the classes on it, with their needs.
    pub users: Vec<Vec<(usize, f64)>>,
    pub digest: [u64; 2],
    /// What all questions about this network share, worked out when first needed.
    pub order: OnceLock<Option<ConvolutionOrder>>,
    /// Only the simulations know the type of what they keep here.
    pub samplers: OnceLock<Box<dyn Any + Send + Sync>>,
    usual: OnceLock<Mode>,
    modes: Shelf<(usize, u64), Option<Arc<Mode>>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub capacity: f64,
    /// This is the capacity before it was rounded down to whole units.
    pub nominal: f64,
    /// One unit has so many circuits, for the approximations that count those.
    pub circuits: f64,
    /// Its number among the links offered.
    pub origin: usize,
    /// Another link or a region refuses whatever this one does.
    pub implied: bool,
    /// It only counts one kind of call for a region.
    pub is_counter: bool,
}

#[derive(Clone, Debug)]
pub struct Class {
    pub load: f64,
    pub needs: Needs,
}

impl Network {
    pub fn new(links: Vec<Link>, mut classes: Vec<Class>, regions: Vec<Region>) -> Network {
        let mut network = Network { links, regions, ..Network::default() };
        let empty = vec![0.0; network.links.len()];
        classes.retain(|class| class.load > 0.0 && network.room(&class.needs, &empty) >= 1.0);
        classes
            .sort_with(|a, b| a.needs.partial_cmp(&b.needs).unwrap_or(std::cmp::Ordering::Equal));
        classes.dedup_by(|next, kept| {
            let same = next.needs == kept.needs;
            kept.load += if same { next.load } else { 0.0 };
            same
        });
        network.users = vec![Vec::new(); network.links.len()];
        for (id, class) in classes.iter().enumerate() {
            class.needs.iter().for_each(|&(link, need)| network.users[link].push((id, need)));
        }
        network.classes = classes;
        network.digest = [0, 1].map(|salt| network.hashed(salt));
        network
    }

    /// Partial results store this, so the bytes are spelled out: `Hash` may change with the compiler.
    fn hashed(&self, salt: u8) -> u64 {
        fn put(hasher: &mut SipHasher13, words: impl IntoIterator<Item = u64>) {
            words.into_iter().for_each(|word| hasher.write(&word.to_le_bytes()));
        }
        fn list(items: &[usize]) -> impl Iterator<Item = u64> {
            [items.len()].into_iter().chain(items.iter().copied()).map(|item| item as u64)
        }
        let hasher = &mut SipHasher13::new();
        hasher.write(&[salt]);
        put(hasher, [self.links.len() as u64, self.regions.len() as u64]);
        for Region { counters, hull, held, staircase } in &self.regions {
            put(hasher, list(counters).chain([*hull as u64]).chain(list(held)));
            put(hasher, list(&staircase.most).chain(list(&staircase.heights)));
        }
        for link in &self.links {
            put(hasher, [2, link.nominal.to_bits(), link.circuits.to_bits()]);
            hasher.write(&[link.implied.into()]);
        }
        for class in &self.classes {
            put(hasher, [class.load.to_bits(), class.needs.len() as u64]);
            put(hasher, class.needs.iter().flat_map(|need| [need.0 as u64, need.1.to_bits()]));
        }
        hasher.finish()
    }

    /// What is left for the other calls while one holds `needs`.
    pub fn beside(&self, needs: &Needs) -> Network {
        let mut links = self.links.clone();
        for &(link, need) in needs {
            links[link].capacity -= need;
            links[link].nominal -= need;
        }
        let regions = self.regions.iter().map(|region| region.beside(needs)).collect();
        Network::new(links, self.classes.clone(), regions)
    }

    pub fn admits(&self, used: &[f64]) -> bool {
        self.links.iter().zip(used).all(|(link, &used)| used <= link.capacity)
            && self.regions.iter().all(|region| region.admits_beside(used, &[], 0.0))
    }

    /// How many more calls fit, in a state that does.
    pub fn room(&self, needs: &Needs, used: &[f64]) -> f64 {
        let on_link = |&(link, need): &(usize, f64)| {
            let free = self.links[link].capacity - used[link];
            if need == 1.0 { free } else { (free / need).floor() }
        };
        let room = needs.iter().map(on_link).fold(f64::INFINITY, f64::min);
        self.regions.iter().fold(room, |room, region| region.room(needs, used, room))
    }

    /// A link's calls, lumped by need, the narrowest first.
    pub fn groups(&self, link: usize) -> Vec<Group> {
        let group = |&(class, need): &(usize, f64)| Group { need, load: self.classes[class].load };
        Group::lumped(self.users[link].iter().map(group).collect())
    }

    pub fn mean_use(&self, link: usize, loads: &[f64]) -> f64 {
        self.users[link].iter().fold(0.0, |sum, &(class, need)| sum + need * loads[class])
    }

    /// The most likely state.
    pub fn usual(&self) -> &Mode {
        self.usual.get_or_init(|| likeliest(self, &self.roomy(), None))
    }

    /// The most likely state with at least `floor` in use on the link, unless it is negligible.
    pub fn mode_from(&self, link: usize, floor: f64) -> Option<Arc<Mode>> {
        self.modes.get_or((link, floor.to_bits()), || {
            let mode = likeliest(self, &self.roomy(), Some((link, floor - SLACK, self.usual())));
            mode.is_possible_beside(self.usual()).then(|| mode.into())
        })
    }

    fn roomy(&self) -> Vec<f64> {
        self.links.iter().map(|link| link.capacity + SLACK).collect()
    }
}

pub fn occupy(used: &mut [f64], needs: &[(usize, f64)], calls: f64) {
    needs.iter().for_each(|&(link, need)| used[link] += calls * need);
}

/// Values that threads share. Two may work out the same one, which must then come out equal.
pub struct Shelf<K, V>(Mutex<HashMap<K, V>>);

impl<K, V> Default for Shelf<K, V> {
    fn default() -> Self {
        Shelf(Mutex::default())
    }
}

impl<K: Hash + Eq, V: Clone> Shelf<K, V> {
    pub fn lock(&self) -> MutexGuard<'_, HashMap<K, V>> {
        lock(&self.0)
    }

    pub fn get_or(&self, key: K, work: impl FnOnce() -> V) -> V {
        let known = self.lock().get(&key).cloned();
        known.unwrap_or_else(|| {
            let value = work();
            self.lock().insert(key, value.clone());
            value
        })
    }
}
