package io.workerbridge.tools.text;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonFactoryBuilder;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.core.JsonToken;
import com.fasterxml.jackson.core.StreamReadFeature;
import com.fasterxml.jackson.core.json.JsonReadFeature;
import io.workerbridge.protocol.Text;
import java.io.IOException;
import java.math.BigDecimal;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * A value in a JSON file that a person wrote, with its line. Comments, single quotes and trailing commas are taken,
 * and so is the NaN that Python writes, as text.
 *
 * @param content a map or a list of values, a string, a {@link BigDecimal}, a boolean or null
 */
public record JsonValue(@Nullable Object content, int line) {
    private static final JsonFactory FACTORY = new JsonFactoryBuilder()
            .enable(
                    JsonReadFeature.ALLOW_JAVA_COMMENTS,
                    JsonReadFeature.ALLOW_YAML_COMMENTS,
                    JsonReadFeature.ALLOW_SINGLE_QUOTES,
                    JsonReadFeature.ALLOW_TRAILING_COMMA,
                    JsonReadFeature.ALLOW_NON_NUMERIC_NUMBERS,
                    JsonReadFeature.ALLOW_UNQUOTED_FIELD_NAMES)
            .enable(StreamReadFeature.STRICT_DUPLICATE_DETECTION)
            .build();

    /** The parts of Jackson's messages that speak of Jackson. */
    private static final Pattern FOR_PROGRAMMERS = Pattern.compile(
            "(?s) \\(code [^)]*\\)| ?\\((start marker|for \\w+ starting) at .*|[:(,][^:(,]*(Feature|Constraints).*");

    /** An empty file is an empty object. Mistakes are named with their line. */
    public static JsonValue read(Path file) throws IOException {
        try (JsonParser parser =
                FACTORY.createParser(TextFile.read(file).replace('\u00A0', ' ').replace("\u001A", ""))) {
            JsonValue value = parser.nextToken() == null ? new JsonValue(Map.of(), 1) : parse(parser);
            if (parser.nextToken() != null) {
                throw new JsonValue(null, parser.currentTokenLocation().getLineNr())
                        .mistake("there is more after the end");
            }
            return value;
        } catch (JsonProcessingException e) {
            String problem =
                    Text.brief(FOR_PROGRAMMERS.matcher(e.getOriginalMessage()).replaceAll(""));
            throw new IOException(
                    (e.getLocation() == null ? "" : "line " + e.getLocation().getLineNr() + ": ") + problem, e);
        }
    }

    public IOException mistake(String problem) {
        return new IOException("line " + line + ": " + problem);
    }

    public Map<String, JsonValue> fields(String what) throws IOException {
        if (!(content instanceof Map<?, ?> map)) {
            throw mistake(what + " must be an object, in braces");
        }
        Map<String, JsonValue> fields = new LinkedHashMap<>();
        map.forEach((name, value) -> fields.put((String) name, (JsonValue) value));
        return fields;
    }

    public JsonValue field(String name) throws IOException {
        JsonValue value = fields("this").get(name);
        if (value == null) {
            throw mistake("\"" + name + "\" is missing");
        }
        return value;
    }

    /** A lone value counts as a list of one. */
    public List<JsonValue> items() {
        return content instanceof List<?> list
                ? list.stream().map(JsonValue.class::cast).toList()
                : List.of(this);
    }

    public String text(String what) throws IOException {
        if (!(content instanceof String text)) {
            throw mistake(what + " must be text, in quotes");
        }
        return text;
    }

    public int integer(String what, int least) throws IOException {
        try {
            int value = new BigDecimal(String.valueOf(content).strip()).intValueExact();
            if (value >= least) {
                return value;
            }
        } catch (NumberFormatException | ArithmeticException e) {
            // One message serves for every way of being wrong.
        }
        throw mistake(what + " must be a whole number from " + least + " to " + Integer.MAX_VALUE);
    }

    /** The content, with the lines taken out at every depth. */
    public @Nullable Object plain() {
        if (content instanceof Map<?, ?> map) {
            Map<Object, @Nullable Object> fields = new LinkedHashMap<>();
            map.forEach((name, value) -> fields.put(name, ((JsonValue) value).plain()));
            return fields;
        }
        return content instanceof List<?>
                ? items().stream().map(JsonValue::plain).toList()
                : content;
    }

    private static JsonValue parse(JsonParser parser) throws IOException {
        int line = parser.currentTokenLocation().getLineNr();
        return new JsonValue(
                switch (parser.currentToken()) {
                    case START_OBJECT -> parseFields(parser);
                    case START_ARRAY -> parseItems(parser);
                    case VALUE_NUMBER_INT, VALUE_NUMBER_FLOAT ->
                        parser.isNaN() ? parser.getText() : parser.getDecimalValue();
                    case VALUE_TRUE, VALUE_FALSE -> parser.getBooleanValue();
                    case VALUE_STRING -> parser.getText();
                    default -> null;
                },
                line);
    }

    private static Map<String, JsonValue> parseFields(JsonParser parser) throws IOException {
        Map<String, JsonValue> fields = new LinkedHashMap<>();
        for (String name = parser.nextFieldName(); name != null; name = parser.nextFieldName()) {
            parser.nextToken();
            fields.put(name, parse(parser));
        }
        return fields;
    }

    private static List<JsonValue> parseItems(JsonParser parser) throws IOException {
        List<JsonValue> items = new ArrayList<>();
        while (parser.nextToken() != JsonToken.END_ARRAY) {
            items.add(parse(parser));
        }
        return items;
    }
}
