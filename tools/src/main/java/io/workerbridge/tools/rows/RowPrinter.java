package io.workerbridge.tools.rows;

import io.workerbridge.tools.cli.Json;
import io.workerbridge.tools.cli.Output;
import java.io.IOException;

/** Prints rows in one format. */
public interface RowPrinter {
    /** The formats that have rows. */
    enum Format {
        TEXT,
        JSON,
        CSV;

        /** Only the table can leave tracebacks out, which take several lines there. */
        public RowPrinter printer(Output out, boolean showsTracebacks) throws IOException {
            return switch (this) {
                case TEXT -> new TextPrinter(out, showsTracebacks);
                case CSV -> new CsvPrinter(out);
                case JSON -> {
                    Json json = new Json(out);
                    RowFields fields = new RowFields();
                    yield (row, origin) -> json.line(fields.of(row, origin));
                }
            };
        }
    }

    void print(Row row, Origin origin) throws IOException;
}
