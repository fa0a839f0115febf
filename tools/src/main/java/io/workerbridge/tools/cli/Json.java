package io.workerbridge.tools.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonFactoryBuilder;
import com.fasterxml.jackson.core.JsonGenerator;
import com.fasterxml.jackson.core.StreamWriteFeature;
import com.fasterxml.jackson.core.json.JsonWriteFeature;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Writes values as JSON, one to a line, in ASCII so that no character can steer a terminal. */
public final class Json {
    /** The largest integer that {@code jq}, JavaScript and their kin keep exactly. */
    private static final long LARGEST_EXACT = 1L << 53;

    private static final JsonFactory FACTORY = new JsonFactoryBuilder()
            .enable(JsonWriteFeature.ESCAPE_NON_ASCII)
            .disable(StreamWriteFeature.FLUSH_PASSED_TO_STREAM)
            .disable(StreamWriteFeature.AUTO_CLOSE_TARGET)
            .rootValueSeparator("")
            .build();

    private final JsonGenerator generator;

    public Json(OutputStream out) throws IOException {
        generator = FACTORY.createGenerator(out);
    }

    public static String text(Object value) throws IOException {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        new Json(bytes).line(value);
        return bytes.toString(UTF_8).strip();
    }

    public void line(Object value) throws IOException {
        write(value);
        generator.writeRaw('\n');
        generator.flush();
    }

    /** Writes a value with no end of line. */
    public void value(Object value) throws IOException {
        write(value);
        generator.flush();
    }

    private void write(@Nullable Object value) throws IOException {
        if (value instanceof String text) {
            generator.writeString(text);
        } else if (value instanceof Double number) {
            generator.writeNumber(number);
        } else if (value instanceof Number number) {
            writeInteger(number.longValue());
        } else if (value instanceof Boolean flag) {
            generator.writeBoolean(flag);
        } else if (value instanceof Map<?, ?> fields) {
            generator.writeStartObject();
            for (Map.Entry<?, ?> field : fields.entrySet()) {
                generator.writeFieldName(field.getKey().toString());
                write(field.getValue());
            }
            generator.writeEndObject();
        } else if (value instanceof List<?> items) {
            generator.writeStartArray();
            for (Object item : items) {
                write(item);
            }
            generator.writeEndArray();
        } else {
            generator.writeNull();
        }
    }

    private void writeInteger(long number) throws IOException {
        if (number > LARGEST_EXACT || number < -LARGEST_EXACT) {
            generator.writeString(Long.toString(number));
        } else {
            generator.writeNumber(number);
        }
    }
}
