//! A file of sensors or targets, in any format, as ids and places in metres.

mod columns;
mod cooja;
mod degrees;
mod json;
mod otns;
mod topology;

use std::collections::HashMap;

use wakefield_proto::units::{Joules, Metres, Point};

pub(super) use self::columns::ID;
use self::columns::{BATTERY, DEGREE_UNITS, LATITUDE, LONGITUDE, RADIO_RANGE, SENSING_RANGE, X, Y, Z};
use self::degrees::Projection;
use self::topology::Topology;
use super::keys::{Entry, Section};
use super::limits;
use super::load::Loader;
use super::model::Area;
use super::table::{File, Kind, Layout, Row, Table, check_id, chosen_columns, is_gap, is_numeric};
use super::wording::{counted, quoted, some_of};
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
    let layout = match table.layout(kinds, 2)? {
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
    let has_fractions = |column: usize| sample.iter().any(|row| !is_whole(row.cell(column)));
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

struct Reader<'a> {
    table: &'a Table<'a>,
    layout: &'a Layout,
    section: &'a Section<'a>,
    purpose: Purpose,
    axes: Option<[&'static Kind; 2]>,
}

impl Reader<'_> {
    fn sites(&self, loader: &mut Loader) -> Result<Vec<Site>, BadInput> {
        let (table, layout) = (self.table, self.layout);
        let (limit, things) = self.purpose.limit();
        let mut placeless = Vec::new();
        let (mut sites, mut lines, mut has_heights) = (Vec::new(), HashMap::new(), false);
        for row in table.body(layout) {
            let row = row?;
            table.check_count(row.line, sites.len(), limit, things)?;
            // An inventory also lists what has not been installed.
            let is_blank = |axis: &&Kind| layout.column(axis).is_some_and(|column| row.cell(column.index).is_empty());
            if self.axes.is_some_and(|axes| axes.iter().all(is_blank)) && self.is_whole(&row) {
                placeless.push(row.line);
                continue;
            }
            let site = self.site(&row)?;
            if !site.id.is_empty() {
                table.check_unique(&mut lines, &site.id, row.line)?;
            }
            has_heights |= layout.column(&Z).is_some_and(|z| row.cell(z.index).contains(|c| ('1'..='9').contains(&c)));
            sites.push(site);
        }
        if sites.is_empty() {
            return Err(BadInput::new(format!("{}: the file lists no {things}", table.name)).help(layout.describe()));
        }
        if !placeless.is_empty() {
            let rows = counted(placeless.len(), "row");
            loader.warn(format!("{}: skipped {rows} without a position", table.place(placeless)));
        }
        if has_heights {
            loader.note(format!("{}: ignored the heights, as a field is flat", table.name));
        }
        if let Some(id) =
            layout.column(&ID).map(|id| layout.name(id)).filter(|name| !name.to_lowercase().contains("id"))
        {
            loader.note(format!(
                "{}: took the ids from {}; {} overrules it",
                table.name,
                quoted(id),
                self.section.key("columns")
            ));
        }
        self.name_the_nameless(loader, &mut sites, &lines);
        self.mention_commented_rows(loader);
        Ok(sites)
    }

    /// Whether the row has its cells for a place, even if they are empty. One that lacks them may be split wrongly.
    fn is_whole(&self, row: &Row) -> bool {
        self.axes
            .iter()
            .flatten()
            .filter_map(|axis| self.layout.column(axis))
            .all(|column| self.table.has_cell(row, column.index))
    }

    fn site(&self, row: &Row) -> Result<Site, BadInput> {
        let id = self.layout.column(&ID).map_or("", |column| row.cell(column.index));
        if !id.is_empty() {
            check_id(id)
                .map_err(|cause| self.table.bad(row.line, format!("the id {cause}")).help(self.layout.describe()))?;
        }
        let coordinate = |axis: &Kind| {
            let (wanted, most) = (format!("at most {:e} m from the origin", limits::METRES), limits::METRES);
            self.value(row, axis, &wanted, |at| at.abs() <= most)?.ok_or_else(|| {
                self.table
                    .bad(row.line, format!("this is not a position: {} is missing", axis.key))
                    .help(self.layout.describe())
            })
        };
        let amount = |kind: &Kind, most: f64| {
            self.value(
                row,
                kind,
                &format!("above 0 and at most {most:e}; leave it empty for the scenario's"),
                |amount| amount > 0.0 && amount <= most,
            )
        };
        Ok(Site {
            line: row.line,
            id: id.into(),
            place: self
                .axes
                .map(|[x, y]| Ok::<_, BadInput>(Point { x: coordinate(x)?, y: coordinate(y)? }))
                .transpose()?,
            sensing_range: amount(&SENSING_RANGE, limits::METRES)?.map(Metres),
            radio_range: amount(&RADIO_RANGE, limits::METRES)?.map(Metres),
            battery: amount(&BATTERY, limits::JOULES)?.map(Joules),
        })
    }

    /// A cell's number in Wakefield's units, unless the cell is empty.
    fn value(&self, row: &Row, kind: &Kind, wanted: &str, test: impl Fn(f64) -> bool) -> Result<Option<f64>, BadInput> {
        let Some(column) = self.layout.column(kind) else { return Ok(None) };
        let cell = row.cell(column.index);
        if is_gap(cell) && !cell.eq_ignore_ascii_case("nan") {
            return Ok(None);
        }
        let value = self.table.parse(row.line, cell.trim_end_matches('°'), kind.key)? * column.scale;
        if !test(value) {
            return Err(self
                .table
                .bad(row.line, format!("{} is {}", kind.key, quoted(cell)))
                .help(format!("it must be {wanted}")));
        }
        Ok(Some(value))
    }

    fn name_the_nameless(&self, loader: &mut Loader, sites: &mut [Site], taken: &HashMap<String, usize>) {
        let (prefix, mut given) = (if self.purpose == Purpose::Targets { "t" } else { "s" }, Vec::new());
        for (number, site) in (1..).zip(sites).filter(|(_, site)| site.id.is_empty()) {
            let mut names =
                std::iter::once(format!("{prefix}{number}")).chain((2..).map(|n| format!("{prefix}{number}-{n}")));
            site.id = names.find(|name| !taken.contains_key(name)).unwrap_or_default();
            given.push(format!("{} ({} {})", site.id, self.table.unit, site.line));
        }
        if !given.is_empty() {
            loader.warn(format!(
                "{}: named {} without an id: {}",
                self.table.name,
                counted(given.len(), "row"),
                some_of(&given)
            ));
        }
    }

    /// `#7,1,2` may be a row that was put aside, or a sensor called #7.
    fn mention_commented_rows(&self, loader: &mut Loader) {
        let is_site = |row: &Row| self.axes.is_some() && row.width() == self.table.width && self.site(row).is_ok();
        let lines: Vec<String> = self.table.comments().filter(is_site).map(|row| row.line.to_string()).collect();
        if !lines.is_empty() {
            let (name, lines) = (&self.table.name, some_of(lines));
            loader.note(format!("{name}, line {lines}: skipped as comments; an id that starts so needs quotes"));
        }
    }

    /// Whether the places are degrees. If so, leaves each as longitude, latitude.
    fn in_degrees(
        &self,
        loader: &mut Loader,
        sites: &mut [Site],
        stated: Option<Coordinates>,
        sensors: Option<&Projection>,
    ) -> Result<bool, BadInput> {
        let (Some([east, _]), Some(bounds)) = (self.axes, Area::around(sites.iter().filter_map(|site| site.place)))
        else {
            return Ok(false);
        };
        let (name, key) = (&self.table.name, self.section.key("coordinates"));
        let unit = self.layout.column(east).map_or("", |column| &column.unit);
        let is_named_so = east.key == LONGITUDE.key || DEGREE_UNITS.contains(&unit);
        let (x, y) = (bounds.middle().x.abs(), bounds.middle().y.abs());
        let looks_so = x.max(y) <= 180.0
            && x.min(y) <= 90.0
            && bounds.width.0.max(bounds.height.0) < 2.0
            && self.has_four_decimals();
        let in_degrees =
            stated.map_or(is_named_so || (self.layout.is_assumed && looks_so), |stated| stated == Coordinates::Degrees);
        if !in_degrees && looks_so && stated.is_none() && unit.is_empty() {
            loader.warn(format!("{name}: took x and y as metres, though they look like degrees; {key} settles it"));
        }
        if in_degrees && self.layout.is_assumed {
            let is_reversed = x > 90.0 || sensors.is_some_and(|sensors| sensors.is_near(bounds.middle()));
            if !is_reversed {
                sites.iter_mut().for_each(|site| site.place = site.place.map(|at| Point { x: at.y, y: at.x }));
            }
            let order = if is_reversed { "longitude, latitude" } else { "latitude, longitude" };
            let columns = self.section.key("columns");
            loader.note(format!(
                "{name}: took the places as degrees of {order}; {key} = \"metres\" or {columns} overrules it"
            ));
        }
        Ok(in_degrees)
    }

    /// Most coordinates have four decimals or more. A spreadsheet drops the zeros that end the others.
    fn has_four_decimals(&self) -> bool {
        let columns: Vec<usize> =
            self.axes.iter().flatten().filter_map(|axis| Some(self.layout.column(axis)?.index)).collect();
        let is_fine = |cell: &str| cell.rsplit_once(['.', ',']).is_some_and(|(_, decimals)| decimals.len() >= 4);
        let rows = self.table.body(self.layout).flatten().take(200);
        let cells: Vec<bool> =
            rows.flat_map(|row| columns.iter().map(move |&column| is_fine(row.cell(column)))).collect();
        cells.iter().filter(|&&fine| fine).count() * 2 > cells.len()
    }

    fn project(
        &self,
        loader: &mut Loader,
        sites: &mut [Site],
        shared: Option<&Projection>,
    ) -> Result<Projection, BadInput> {
        let (table, key) = (self.table, self.section.key("coordinates"));
        if self.purpose == Purpose::Targets && shared.is_none() {
            return Err(BadInput::new(format!(
                "{}: the targets are in degrees, but the sensors are in metres",
                table.name
            ))
            .help(format!("give both in one form; if these are metres, set {key} = \"metres\"")));
        }
        let placed = || sites.iter().filter_map(|site| Some((site.line, site.place?)));
        if let Some((line, at)) = placed().find(|(_, at)| at.y.abs() > 90.0 || !(-180.0..=360.0).contains(&at.x)) {
            return Err(table
                .bad(line, format!("latitude {} and longitude {} are not on Earth", at.y, at.x))
                .help(format!("check that they are not swapped; if they are metres, set {key} = \"metres\"")));
        }
        let places: Vec<Point> = placed().map(|(_, place)| place).collect();
        let projection = shared.cloned().unwrap_or_else(|| Projection::around(&places));
        for (site, place) in sites.iter_mut().zip(places) {
            site.place = Some(projection.metres(place).ok_or_else(|| {
                let cause = format!(
                    "latitude {}, longitude {} is over {} km from the sensors' middle",
                    place.y,
                    place.x,
                    degrees::REACH / 1e3
                );
                table.bad(site.line, cause).help("correct or remove the row: so wide a field does not lie flat")
            })?);
        }
        if shared.is_none() {
            loader.note(format!(
                "{}: projected degrees to metres east and north of the sensors' south-west corner",
                table.name
            ));
        }
        Ok(projection)
    }
}
