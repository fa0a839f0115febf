package io.workerbridge.tools.rows;

import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.Json;
import io.workerbridge.tools.cli.Output;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.StringJoiner;
import org.jspecify.annotations.Nullable;

/** RFC 4180 with one line for each result, and cells that a spreadsheet will neither run nor round. */
final class CsvPrinter implements RowPrinter {
    private static final long LARGEST_EXACT = 999_999_999_999_999L;

    private final Output out;
    private final RowFields fields = new RowFields();

    CsvPrinter(Output out) {
        this.out = out;
        out.line(String.join(",", RowFields.NAMES));
    }

    @Override
    public void print(Row row, Origin origin) throws IOException {
        Map<String, Object> values = fields.of(row, origin);
        StringJoiner line = new StringJoiner(",");
        for (String name : RowFields.NAMES) {
            line.add(cell(values.get(name)));
        }
        out.line(line.toString());
    }

    private static String cell(@Nullable Object value) throws IOException {
        if (value instanceof String text) {
            String printable = Text.printable(text);
            String start = printable.stripLeading();
            return quote(!start.isEmpty() && "=+-@".indexOf(start.charAt(0)) >= 0 ? "'" + printable : printable);
        }
        if (value instanceof Number number) {
            return (number.longValue() > LARGEST_EXACT || number.longValue() < -LARGEST_EXACT ? "'" : "") + number;
        }
        if (value instanceof List) {
            return quote(Json.text(value));
        }
        return value == null ? "" : value.toString();
    }

    /** A semicolon is quoted too, since some spreadsheets split on it and would find a formula behind. */
    private static String quote(String text) {
        boolean plain = text.indexOf(',') < 0 && text.indexOf('"') < 0 && text.indexOf(';') < 0;
        return plain ? text : '"' + text.replace("\"", "\"\"") + '"';
    }
}
