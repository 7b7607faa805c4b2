//! Declares the types of a stored version, with their conversions to and from today's types.
//!
//! Each conversion names every field and variant on both sides. So a change to today's types does not
//! compile until it is said what old files mean for it, and it never changes a format by accident.

pub trait Frozen {
    type Live;

    fn freeze(live: &Self::Live) -> Self;

    fn thaw(self) -> Self::Live;
}

macro_rules! unchanged {
    ($($plain:ty),*) => {$(
        impl Frozen for $plain {
            type Live = $plain;

            fn freeze(live: &Self) -> Self { live.clone() }

            fn thaw(self) -> Self { self }
        }
    )*};
}

unchanged!(bool, f64, u64, usize, String, [usize; 2], [f64; 2]);

impl<T: Frozen> Frozen for Vec<T> {
    type Live = Vec<T::Live>;

    fn freeze(live: &Self::Live) -> Self {
        live.iter().map(T::freeze).collect()
    }

    fn thaw(self) -> Self::Live {
        self.into_iter().map(T::thaw).collect()
    }
}

impl<T: Frozen> Frozen for Option<T> {
    type Live = Option<T::Live>;

    fn freeze(live: &Self::Live) -> Self {
        live.as_ref().map(T::freeze)
    }

    fn thaw(self) -> Self::Live {
        self.map(T::thaw)
    }
}

impl<T: Frozen> Frozen for Box<T> {
    type Live = Box<T::Live>;

    fn freeze(live: &Self::Live) -> Self {
        Box::new(T::freeze(live))
    }

    fn thaw(self) -> Self::Live {
        Box::new((*self).thaw())
    }
}

/// Each type mirrors the one of its name in the caller's module `live`. `lacks` gives the values of
/// the fields that the version does not store, or names the variants that it has no form for.
macro_rules! frozen {
    () => {};
    (struct $name:ident { $($(#[$meta:meta])* $field:ident: $type:ty),* $(,)? }
     $(lacks { $($lacked:ident: $value:expr),* })?; $($rest:tt)*) => {
        #[derive(serde::Serialize, serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        pub struct $name { $($(#[$meta])* $field: $type),* }

        impl Frozen for $name {
            type Live = live::$name;

            fn freeze(live::$name { $($field,)* $($($lacked: _),*)? }: &Self::Live) -> Self {
                $name { $($field: Frozen::freeze($field)),* }
            }

            fn thaw(self) -> Self::Live {
                live::$name { $($field: self.$field.thaw(),)* $($($lacked: $value),*)? }
            }
        }

        frozen!($($rest)*);
    };
    ($(#[$outer:meta])* enum $name:ident { $(
        $(#[$tag:meta])* $variant:ident $(($inner:ident: $of:ty))?
        $({ $($(#[$meta:meta])* $field:ident: $type:ty),* $(,)? } $(lacks { $absent:ident: $value:expr })?)?),* $(,)? } $(lacks { $($lacked:ident),* })?; $($rest:tt)*) => {
        #[derive(serde::Serialize, serde::Deserialize)]
        #[serde(deny_unknown_fields, rename_all = "snake_case")]
        $(#[$outer])*
        pub enum $name { $($(#[$tag])* $variant $(($of))? $({ $($(#[$meta])* $field: $type),* })?),* }

        impl Frozen for $name {
            type Live = live::$name;

            fn freeze(live: &Self::Live) -> Self {
                match live {$(
                    live::$name::$variant $(($inner))? $({ $($field,)* $($absent: _)? })? =>
                        $name::$variant $((Frozen::freeze($inner)))? $({ $($field: Frozen::freeze($field)),* })?,
                )* $(
                    $(live::$name::$lacked { .. })|* => unreachable!("only the latest version is frozen"),
                )?}
            }

            fn thaw(self) -> Self::Live {
                match self {$(
                    $name::$variant $(($inner))? $({ $($field),* })? =>
                        live::$name::$variant $(($inner.thaw()))? $({ $($field: $field.thaw(),)* $($absent: $value)? })?,
                )*}
            }
        }

        frozen!($($rest)*);
    };
}

pub(super) use frozen;
