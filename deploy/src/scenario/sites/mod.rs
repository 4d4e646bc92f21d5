//! A file of sensors or targets, in any format, as ids and places in metres.

mod columns;
mod cooja;
mod degrees;
mod frame;
mod json;
mod otns;
mod rows;
mod topology;

use wakefield_proto::units::{Joules, Metres, Point};

pub(super) use self::columns::ID;
use self::columns::{LATITUDE, LONGITUDE, X, Y};
use self::degrees::Projection;
use self::rows::Reader;
use self::topology::Topology;
use super::keys::{Entry, Section};
use super::limits;
use super::load::Loader;
use super::table::{File, Kind, Layout, Row, Table, chosen_columns, is_numeric};
use super::wording::counted;
use crate::failure::BadInput;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Sensors,
    /// Sensors whose coverage a matrix gives, and which so need no places.
    MatrixSensors,
    Targets,
}

impl Purpose {
    fn kinds(self) -> &'static [Kind] {
        if self == Self::Targets { columns::OF_TARGETS } else { columns::OF_SENSORS }
    }

    /// The most rows, and what they are.
    fn limit(self) -> (usize, &'static str) {
        if self == Self::Targets { (limits::TARGETS, "targets") } else { (limits::SENSORS, "sensors") }
    }
}

/// One row of the file.
#[derive(Clone, Debug, Default)]
pub(super) struct Site {
    pub line: usize,
    pub id: String,
    pub place: Option<Point>,
    pub sensing_range: Option<Metres>,
    pub radio_range: Option<Metres>,
    pub battery: Option<Joules>,
}

#[derive(Debug, Default)]
pub(super) struct Survey {
    pub file: String,
    /// What a site's `line` counts.
    pub unit: &'static str,
    pub sites: Vec<Site>,
    /// How its degrees became metres.
    pub projection: Option<Projection>,
    /// The id of the node that the file marks as the sink.
    pub sink: Option<String>,
    /// The radio range that the file gives all its nodes.
    pub radio_range: Option<Metres>,
}

impl Survey {
    pub fn place_of(&self, site: &Site) -> String {
        if self.file.is_empty() { "the scenario".into() } else { format!("{}, {} {}", self.file, self.unit, site.line) }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Coordinates {
    Metres,
    Degrees,
}

/// Reads the file that `key` names. Targets in degrees share the `projection` of their sensors.
pub(super) fn read(
    loader: &mut Loader,
    section: &Section,
    key: &Entry,
    purpose: Purpose,
    projection: Option<&Projection>,
) -> Result<Survey, BadInput> {
    let (table, mut survey) = open(loader, section, key, purpose)?;
    let choices = [("metres", Coordinates::Metres), ("meters", Coordinates::Metres), ("degrees", Coordinates::Degrees)];
    let stated = section.read("coordinates", |entry| entry.choice(&choices))?;
    let kinds = purpose.kinds();
    let layout = match table.layout(loader, kinds, 2)? {
        Some(layout) => layout,
        None => table.assume_layout(loader, kinds, assumed_columns(section, &table, purpose)?)?,
    };
    let reader =
        Reader { axes: axes(&table, &layout, purpose, stated)?, table: &table, layout: &layout, section, purpose };
    survey.sites = reader.sites(loader)?;
    if reader.in_degrees(loader, &mut survey.sites, stated, projection)? {
        survey.projection = Some(reader.project(loader, &mut survey.sites, projection)?);
    } else if projection.is_some() {
        loader.note(format!("{}: took these places as metres from the sensors' south-west corner", table.name));
    }
    Ok(survey)
}

/// The file as a table, and a survey with all that it says beside its rows.
fn open<'a>(
    loader: &mut Loader,
    section: &Section<'a>,
    key: &Entry,
    purpose: Purpose,
) -> Result<(Table<'a>, Survey), BadInput> {
    let (name, mut file) = File::read(loader, section, key)?;
    let mut survey = Survey { file: name.clone(), ..Survey::default() };
    let chosen = chosen_columns(section, purpose.kinds())?;
    let is_wanted = |key: &str| {
        purpose.kinds().iter().any(|kind| kind.is_named(key))
            || chosen.iter().any(|(_, name)| name.eq_ignore_ascii_case(key))
    };
    if let File::Text(text) = &file
        && let Some(mut topology) = Topology::read(&name, text, purpose.limit().0, &is_wanted)?
    {
        topology.warnings.iter().for_each(|warning| loader.warn(warning));
        (survey.sink, survey.radio_range) = (topology.sink.take(), topology.radio_range);
        file = topology.into_file();
    }
    let table = Table::new(name, file, section)?;
    survey.unit = table.unit;
    Ok((table, survey))
}

/// What the columns of a table without a header most likely are.
fn assumed_columns(section: &Section, table: &Table, purpose: Purpose) -> Result<&'static [&'static str], BadInput> {
    let first = table.first_data_row()?;
    let sample: Vec<Row> = table.rows_from(first.line).flatten().take(200).collect();
    let is_whole = |cell: &str| cell.bytes().all(|byte| byte.is_ascii_digit());
    let has_text = |column: usize| sample.iter().filter(|row| !is_numeric(row.cell(column))).count() * 2 > sample.len();
    let has_fractions =
        |column: usize| sample.iter().any(|row| is_numeric(row.cell(column)) && !is_whole(row.cell(column)));
    let may_be_split_decimals = table.width > 3 && !(2..table.width).any(has_fractions) && table.width % 2 == 1;
    match table.width {
        2 if purpose == Purpose::MatrixSensors && (has_text(0) || !has_fractions(0)) => Ok(&["id", "battery"]),
        2 if !has_text(0) => Ok(&["x", "y"]),
        3 if has_text(2) && !has_text(0) && !has_text(1) => Ok(&["x", "y", "id"]),
        3 if !has_text(0) && has_fractions(0) => Ok(&["x", "y", "z"]),
        2.. if !may_be_split_decimals && (has_text(0) || !has_fractions(0)) && !has_text(1) => Ok(&["id", "x", "y"]),
        _ => Err(table
            .bad(first.line, format!("no header says what these {} are", counted(table.width, "column")))
            .help(format!(
                "add a header, or list them in {}, as in columns = [\"id\", \"x\", \"y\"]",
                section.key("columns")
            ))),
    }
}

/// The two columns that hold a place, eastward first; `None` if there are none and none are needed.
fn axes(
    table: &Table,
    layout: &Layout,
    purpose: Purpose,
    stated: Option<Coordinates>,
) -> Result<Option<[&'static Kind; 2]>, BadInput> {
    let count = |axes: &[&Kind; 2]| axes.iter().filter(|axis| layout.column(axis).is_some()).count();
    let (flat, round) = ([&X, &Y], [&LONGITUDE, &LATITUDE]);
    // Where a file has both, x and y may be in feet or pixels, and degrees can only be degrees.
    let prefers_flat = count(&flat) > count(&round) || (count(&flat) == 2 && stated == Some(Coordinates::Metres));
    let axes = if prefers_flat || count(&round) == 0 { flat } else { round };
    if count(&axes) == 0 && purpose == Purpose::MatrixSensors {
        return Ok(None);
    }
    axes.iter().try_for_each(|axis| layout.need(table, axis).map(drop))?;
    Ok(Some(axes))
}
