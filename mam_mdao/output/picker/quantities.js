// Quantities as the case file reads them; see case/units.py.
const QUANTITY = /^([-+]?[\d.,]*\d\.?(?:[eE][-+]?\d+)?)\s*(.*)$/s;
const AMBIGUOUS_COMMA = /^[-+]?[1-9]\d{0,2},\d{3}$/;
const THOUSANDS = /^([-+]?[1-9]\d{0,2}([.,])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?$/;

function parseNumber(digits) {
  if (AMBIGUOUS_COMMA.test(digits)) throw new Error(`The comma is ambiguous. Write ${digits.replace(",", "")} or ${digits.replace(",", ".")}.`);
  const [, whole, mark, fraction] = THOUSANDS.exec(digits) ?? [];
  const isGrouped = whole && (fraction || digits.split(mark).length > 2);
  const value = Number(isGrouped ? `${whole.replaceAll(mark, "")}.${fraction ?? 0}` : digits.replaceAll(",", "."));
  if (!Number.isFinite(value)) throw new Error("This is no number. Write it like 1234.5.");
  return value;
}

// The `value` in the field's own unit, and the `text` for the case file. `kind` has the factor of each spelling of a unit.
function parseQuantity(typed, kind) {
  const [, digits, unit] = QUANTITY.exec(typed.replaceAll("−", "-").trim()) ?? [];
  if (!digits) throw new Error("This is no number. Write it like -1234.5.");
  const number = parseNumber(digits), spelling = unit || kind.bare;
  if (!spelling) return { value: number, text: `${number}` };
  if (!Object.hasOwn(kind.factors, spelling)) {
    throw new Error(kind.usual.length ? `"${unit}" is no unit for this field. Use ${kind.usual.join(", ")}.` : "This field takes a plain number.");
  }
  return { value: number * kind.factors[spelling], text: JSON.stringify(`${number} ${spelling}`) };
}
