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

        public RowPrinter printer(Output out) throws IOException {
            return switch (this) {
                case TEXT -> new TextPrinter(out);
                case CSV -> new CsvPrinter(out);
                case JSON -> {
                    Json json = new Json(out);
                    RowFields fields = new RowFields();
                    yield row -> json.line(fields.of(row));
                }
            };
        }
    }

    void print(Row row) throws IOException;
}
