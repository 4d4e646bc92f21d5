//! A coverage matrix: a row for each sensor, a column for each target, and 0 or 1.

use std::collections::HashMap;

use super::keys::{Entry, Section};
use super::limits;
use super::load::Loader;
use super::sites::ID;
use super::table::{Row, Table, check_id};
use super::wording::{counted, quoted};
use crate::failure::BadInput;

pub(super) struct Matrix {
    pub file: String,
    pub targets: Vec<String>,
    pub rows: Vec<MatrixRow>,
}

pub(super) struct MatrixRow {
    pub line: usize,
    /// Either every row has an id, or none has.
    pub id: Option<String>,
    pub seen: Vec<u32>,
}

fn bit(cell: &str) -> Option<bool> {
    match cell {
        "0" | "0.0" | "0,0" | "0.00" | "0,00" | "false" | "FALSE" | "False" => Some(false),
        "1" | "1.0" | "1,0" | "1.00" | "1,00" | "true" | "TRUE" | "True" => Some(true),
        _ => cell.parse::<f64>().ok().filter(|&number| number == 0.0 || number == 1.0).map(|number| number == 1.0),
    }
}

/// Whether all but one cell are bits or blank, and the row is not headed as a column of ids is.
fn is_data(row: &Row) -> bool {
    let bits = row.texts().filter(|cell| bit(cell).is_some()).count();
    let blank = row.texts().skip(1).filter(|cell| cell.is_empty()).count();
    bits > 0 && bits + blank + 1 >= row.width() && !row.cell(0).is_empty() && !ID.is_named(row.cell(0))
}

pub(super) fn read(loader: &mut Loader, section: &Section, file: &Entry) -> Result<Matrix, BadInput> {
    let table = Table::open(loader, section, file)?;
    let (mut names, first) = start(&table)?;
    let has_other_than_bits = |column: usize| {
        let mut rows = table.rows_from(first.line).flatten();
        rows.any(|row| !row.cell(column).is_empty() && bit(row.cell(column)).is_none())
    };
    // R writes no name over the column of ids.
    if names.len() + 1 == first.width() && has_other_than_bits(0) {
        names.insert(0, String::new());
    }
    let width = if names.is_empty() { first.width() } else { names.len() };
    let id_column = match names.iter().position(|name| ID.is_named(name)) {
        Some(0) => Some(0),
        _ if names.first().is_some_and(String::is_empty) || has_other_than_bits(0) => Some(0),
        Some(column) => Some(column).filter(|&column| has_other_than_bits(column)),
        None => Some(width - 1).filter(|&last| bit(first.cell(last)).is_none() && !first.cell(last).is_empty()),
    };
    let columns: Vec<usize> = (0..width).filter(|&column| Some(column) != id_column).collect();
    if columns.is_empty() || columns.len() > limits::TARGETS {
        let cause = format!("the matrix has {}", counted(columns.len(), "target"));
        return Err(table
            .bad(first.line, cause)
            .help(format!("it needs from 1 to {}, a column each", limits::TARGETS)));
    }
    let name = |(index, &column): (usize, &usize)| {
        names.get(column).filter(|name| !name.is_empty()).cloned().unwrap_or_else(|| format!("t{}", index + 1))
    };
    let targets: Vec<String> = columns.iter().enumerate().map(name).collect();
    let (mut rows, mut lines) = (Vec::new(), HashMap::new());
    for row in table.rows_from(first.line) {
        let row = table.within(row?, width)?;
        table.check_count(row.line, rows.len(), limits::SENSORS, "sensors")?;
        let id = id_column.map(|column| row.cell(column).to_owned());
        if let Some(id) = &id {
            check_id(id).map_err(|cause| {
                table.bad(row.line, format!("the id {cause}")).help("start each row with its sensor's id")
            })?;
            table.check_unique(&mut lines, id, row.line)?;
        }
        rows.push(MatrixRow { line: row.line, id, seen: seen(&table, &row, &columns, &targets)? });
    }
    Ok(Matrix { file: table.name.clone(), targets, rows })
}

/// The header's names, if there is one, and the first row of data.
fn start<'t>(table: &'t Table) -> Result<(Vec<String>, Row<'t>), BadInput> {
    let (mut names, mut first) = (Vec::new(), None);
    for row in table.rows_from(1).take(Table::PREAMBLE) {
        let row = row?;
        let is_wide = row.width() + 1 >= table.width && row.texts().skip(1).any(|cell| !cell.is_empty());
        // Below a header, a row with a slip in it is still data.
        if is_data(&row) || (is_wide && !names.is_empty() && row.texts().any(|cell| bit(cell).is_some())) {
            first = Some(row);
            break;
        }
        if is_wide {
            names = row.texts().map(String::from).collect();
        }
    }
    let first = first.ok_or_else(|| {
        BadInput::new(format!("{}: found no row of 0 and 1", table.name))
            .help("a matrix has a row for each sensor: its id, then 0 or 1 for each target")
    })?;
    Ok((table.listed_columns()?.unwrap_or(names), first))
}

fn seen(table: &Table, row: &Row, columns: &[usize], targets: &[String]) -> Result<Vec<u32>, BadInput> {
    let mut seen = Vec::new();
    for ((point, &column), target) in (0..).zip(columns).zip(targets) {
        let cell = row.cell(column);
        // A spreadsheet leaves a cell blank for 0, but a row that stops early has lost something.
        let value = if cell.is_empty() && table.has_cell(row, column) { Some(false) } else { bit(cell) };
        let sees = value.ok_or_else(|| {
            let found = if cell.is_empty() { "missing".into() } else { quoted(cell) };
            table.bad(row.line, format!("the cell for target {} is {found}", quoted(target))).help("write 0 or 1")
        })?;
        seen.extend(sees.then_some(point));
    }
    Ok(seen)
}
