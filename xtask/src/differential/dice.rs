//! Seeded random choices.

use std::cell::RefCell;
use std::ops::RangeInclusive;

pub struct Dice(RefCell<fastrand::Rng>);

impl Dice {
    /// Dice for one purpose. What they give depends on nothing but the two arguments.
    pub fn new(seed: u64, purpose: &str) -> Dice {
        let mut rng = fastrand::Rng::with_seed(seed);
        for byte in purpose.bytes() {
            rng = fastrand::Rng::with_seed(rng.u64(..) ^ u64::from(byte));
        }
        Dice(RefCell::new(rng))
    }

    pub fn roll(&self, range: RangeInclusive<i32>) -> i32 {
        self.0.borrow_mut().i32(range)
    }

    pub fn chance(&self, percent: i32) -> bool {
        self.roll(1..=100) <= percent
    }

    pub fn pick<T: Clone>(&self, choices: &[T]) -> T {
        choices[self.0.borrow_mut().usize(..choices.len())].clone()
    }

    pub fn shuffled<T>(&self, items: impl IntoIterator<Item = T>) -> Vec<T> {
        let mut items: Vec<T> = items.into_iter().collect();
        self.0.borrow_mut().shuffle(&mut items);
        items
    }

    /// Some of `items`, each at most once, in any order.
    pub fn some<T>(&self, count: RangeInclusive<i32>, items: impl IntoIterator<Item = T>) -> Vec<T> {
        let mut items = self.shuffled(items);
        items.truncate(self.roll(count) as usize);
        items
    }
}
