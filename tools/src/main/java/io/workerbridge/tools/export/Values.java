package io.workerbridge.tools.export;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.workerbridge.journal.SequenceRange;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.tools.cli.Json;
import io.workerbridge.tools.rows.Origin;
import io.workerbridge.tools.rows.Row;
import io.workerbridge.tools.rows.RowFields;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Base64;
import java.util.LinkedHashMap;
import java.util.Map;

/** Makes the JSON of records. A result's is {@code dump}'s. */
final class Values {
    private static final byte[] OUTPUT_BEGIN = ",\"output_base64\":\"".getBytes(US_ASCII);
    private static final byte[] OUTPUT_END = "\"}".getBytes(US_ASCII);

    private final ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    private final Json json = new Json(bytes);
    private final RowFields fields = new RowFields();

    /** A multiple of three, so that only the last is padded. */
    private final ByteBuffer chunk = ByteBuffer.allocate(48 << 10);

    Values() throws IOException {}

    byte[] of(Row row) throws IOException {
        return of(fields.of(row, Origin.UNKNOWN));
    }

    byte[] withOutputOmitted(Row row) throws IOException {
        Map<String, Object> all = fields.of(row, Origin.UNKNOWN);
        all.put("output_omitted", true);
        return of(all);
    }

    byte[] notice(Message.Kind kind, String journal, SequenceRange range, String reason) throws IOException {
        Map<String, Object> all = new LinkedHashMap<>();
        all.put("notice", kind.text);
        all.put("journal_id", journal);
        all.put("first_sequence", range.first());
        all.put("last_sequence", range.last());
        all.put("reason", reason);
        return of(all);
    }

    static long lengthWithOutput(byte[] value, Entry entry) {
        return value.length - 1L + OUTPUT_BEGIN.length + (entry.bodyLength() + 2L) / 3 * 4 + OUTPUT_END.length;
    }

    /** The output goes straight into the one array, since it may be a good part of the heap. */
    byte[] withOutput(byte[] value, Entry entry) {
        ByteBuffer whole = ByteBuffer.allocate(Math.toIntExact(lengthWithOutput(value, entry)))
                .put(value, 0, value.length - 1)
                .put(OUTPUT_BEGIN);
        for (int done = 0; done < entry.bodyLength(); done += chunk.limit()) {
            entry.copyTo(
                    entry.headerLength() + done, chunk.clear(), Math.min(chunk.capacity(), entry.bodyLength() - done));
            whole.put(Base64.getEncoder().encode(chunk.flip()));
        }
        return whole.put(OUTPUT_END).array();
    }

    private byte[] of(Map<String, Object> all) throws IOException {
        bytes.reset();
        json.value(all);
        return bytes.toByteArray();
    }
}
