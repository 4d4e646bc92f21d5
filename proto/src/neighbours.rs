//! Who is within radio range of whom, found without comparing every pair.

use std::collections::HashMap;

use crate::units::Antenna;

/// For each antenna, the indexes of the others that it hears, ascending.
pub fn in_range(antennas: &[Antenna]) -> Vec<Vec<u32>> {
    let bounded = |antenna: &Antenna| antenna.place.zip(antenna.range);
    let side = antennas.iter().filter_map(bounded).map(|(_, range)| range.0).fold(f64::MIN_POSITIVE, f64::max);
    let square = |antenna: &Antenna| {
        bounded(antenna).map(|(place, _)| ((place.x / side).floor() as i64, (place.y / side).floor() as i64))
    };
    // Antennas without a place or a range, such as the sink's, share the key `None`.
    let mut squares = HashMap::<Option<(i64, i64)>, Vec<u32>>::new();
    for (index, antenna) in (0..).zip(antennas) {
        squares.entry(square(antenna)).or_default().push(index);
    }
    let heard_by = |(index, antenna): (u32, &Antenna)| {
        let mut near: Vec<u32> = match square(antenna) {
            None => (0..antennas.len() as u32).collect(),
            Some((x, y)) => {
                let around = (0..9).map(|step| Some((x.wrapping_add(step % 3 - 1), y.wrapping_add(step / 3 - 1))));
                around.chain([None]).filter_map(|key| squares.get(&key)).flatten().copied().collect()
            }
        };
        near.retain(|&other| other != index && antenna.hears(&antennas[other as usize]));
        near.sort_unstable();
        near.shrink_to_fit();
        near
    };
    (0..).zip(antennas).map(heard_by).collect()
}
