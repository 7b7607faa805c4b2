//! A stack of whole levels, described by where and in which state a walk leaves it.

use crate::numeric::{Matrix, normalise, occupancy};
use crate::solve::sampling::{Failure, Session};

/// For a walk that enters at the bottom going up, or at the top going down: the chances that it
/// passes through or comes back, by the states in which it enters and leaves.
#[derive(Clone)]
pub struct Layer {
    pub up_through: Matrix,
    pub up_back: Matrix,
    pub down_through: Matrix,
    pub down_back: Matrix,
}

/// A layer of one level, then of two, four and so on.
pub struct Layers(Vec<Layer>);

impl Layers {
    pub fn new(one: Layer) -> Layers {
        Layers(vec![one])
    }

    fn doubled(&mut self, times: usize, session: &Session) -> Result<&Layer, Failure> {
        while self.0.len() <= times {
            let last = &self.0[self.0.len() - 1];
            self.0.push(last.below(last, session)?);
        }
        Ok(&self.0[times])
    }

    pub fn of(&mut self, levels: u64, session: &Session) -> Result<Layer, Failure> {
        let mut stack: Option<Layer> = None;
        for times in (0..64).filter(|times| levels >> times & 1 == 1) {
            let next = self.doubled(times, session)?;
            stack =
                Some(stack.map_or_else(|| Ok(next.clone()), |stack| stack.below(next, session))?);
        }
        let (ups, downs) = self.0[0].up_back.shape();
        Ok(stack.unwrap_or_else(|| Layer {
            up_through: Matrix::identity(ups, ups),
            up_back: Matrix::zeros(ups, downs),
            down_through: Matrix::identity(downs, downs),
            down_back: Matrix::zeros(downs, ups),
        }))
    }

    /// Gives a layer so thick that its bottom no longer matters.
    pub fn bottomless(&mut self, session: &Session) -> Result<Layer, Failure> {
        for times in 0..60 {
            if self.doubled(times, session)?.up_through.max() < 1e-13 {
                return self.doubled(times, session).cloned();
            }
        }
        Err(Failure::Inaccurate)
    }
}

impl Layer {
    /// For a walk that goes up between this layer and one on top, it gives its chances of leaving by the top and by the
    /// bottom, by states. `rewards` are those of `above.up_through`.
    pub fn between(&self, above: &Layer, rewards: &Matrix) -> (Matrix, Matrix) {
        // Going down has the fewer states, so the visits are counted that way.
        let exits =
            self.down_through.column_sum() + &self.down_back * above.up_through.column_sum();
        let visits = &above.up_back * occupancy(&(&self.down_back * &above.up_back), &exits);
        (rewards + &visits * (&self.down_back * rewards), visits * &self.down_through)
    }

    fn below(&self, above: &Layer, session: &Session) -> Result<Layer, Failure> {
        session.check()?;
        let (to_top, to_bottom) = self.between(above, &above.up_through);
        let turned = &above.down_through * &self.down_back;
        let mut both = Layer {
            up_through: &self.up_through * &to_top,
            up_back: &self.up_back + &self.up_through * &to_bottom,
            down_through: &above.down_through * &self.down_through + &turned * to_bottom,
            down_back: &above.down_back + turned * to_top,
        };
        let Layer { up_through, up_back, down_through, down_back } = &mut both;
        normalise([(up_through, up_back), (down_through, down_back)]).ok_or(Failure::Inaccurate)?;
        Ok(both)
    }
}
