package io.workerbridge.tools.worker.onnx;

import static java.util.stream.Collectors.joining;

import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.Json;
import io.workerbridge.tools.text.JsonValue;
import io.workerbridge.tools.text.TextFile;
import io.workerbridge.tools.worker.runtime.ActionFailure;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The optional JSON file beside a model. Its mistakes are named with their lines. */
final class ModelSettings {
    static final String DIMENSIONS = "dimensions";
    static final String OUTPUTS = "outputs";
    static final String AT_MOST = "at_most";
    static final String BATCH = "batch";
    static final String SAMPLE = "sample";

    private static final List<String> KEYS = List.of(DIMENSIONS, OUTPUTS, AT_MOST, BATCH, SAMPLE);

    private final String name;
    private final Map<String, JsonValue> values;
    private final boolean isForeign;

    private ModelSettings(String name, Map<String, JsonValue> values, boolean isForeign) {
        this.name = name;
        this.values = values;
        this.isForeign = isForeign;
    }

    static ModelSettings read(ModelFiles files) throws ActionFailure {
        try {
            return parse(files);
        } catch (IOException e) {
            throw ActionFailure.badModel(files.settingsName(), TextFile.problem(e));
        }
    }

    private static ModelSettings parse(ModelFiles files) throws ActionFailure, IOException {
        String name = files.settingsName();
        if (!files.paths().exists(name)) {
            return new ModelSettings(name, Map.of(), false);
        }
        JsonValue json = JsonValue.read(files.paths().file(name));
        Map<String, JsonValue> values = json.content() instanceof List<?> ? Map.of("", json) : json.fields("the file");
        // Other tools keep labels and configuration under this name, beside models that need no settings.
        if (!values.isEmpty() && values.keySet().stream().noneMatch(ModelSettings::resemblesAKey)) {
            return new ModelSettings(name, Map.of(), true);
        }
        checkNames(values, KEYS, "a setting");
        return new ModelSettings(name, values, false);
    }

    /** Refuses a name that is not among those that are known. */
    static void checkNames(Map<String, JsonValue> given, Collection<String> known, String what) throws IOException {
        for (Map.Entry<String, JsonValue> field : given.entrySet()) {
            if (!known.contains(field.getKey())) {
                throw field.getValue()
                        .mistake("'" + Text.brief(field.getKey()) + "' is not " + what + "; "
                                + (known.isEmpty()
                                        ? "there is none"
                                        : "choose from "
                                                + known.stream()
                                                        .map(Text::brief)
                                                        .distinct()
                                                        .collect(joining(", "))));
            }
        }
    }

    List<String> notes() {
        return isForeign
                ? List.of(
                        Text.brief(name) + " is ignored, since it has none of the settings " + String.join(", ", KEYS))
                : List.of();
    }

    Optional<JsonValue> get(String key) {
        return Optional.ofNullable(values.get(key))
                .filter(value -> value.content() != null && !Objects.equals(value.content(), false));
    }

    Map<String, JsonValue> fields(String key) throws IOException {
        Optional<JsonValue> value = get(key);
        return value.isPresent() ? value.get().fields("\"" + key + "\"") : Map.of();
    }

    /** The settings that decide what an input gives, in a form that layout, comments and order do not change. */
    String canonicalText() {
        return Stream.of(DIMENSIONS, OUTPUTS, AT_MOST, BATCH)
                .map(key -> get(key).map(JsonValue::plain).orElse(Map.of()))
                .map(value -> value instanceof Map<?, ?> fields ? new TreeMap<Object, Object>(fields) : value)
                .toList()
                .toString();
    }

    Map<String, JsonValue> all() {
        return values;
    }

    /** A suggestion that ends with the whole settings file, as it would be with these settings added. */
    String suggestion(Map<String, Object> additions) {
        Map<String, @Nullable Object> all = new LinkedHashMap<>();
        values.forEach((key, value) -> all.put(key, value.plain()));
        additions.forEach((key, added) -> all.put(key, merge(all.get(key), added)));
        try {
            return "put this in " + Text.brief(name) + (isForeign ? ", which now has none of the settings" : "") + ": "
                    + Json.text(all);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private static Object merge(@Nullable Object present, Object added) {
        if (present instanceof Map<?, ?> old && added instanceof Map<?, ?> more) {
            Map<Object, Object> both = new LinkedHashMap<>(old);
            both.putAll(more);
            return both;
        }
        return added;
    }

    /** A misspelt key must be an error, and must not make the file look like another tool's. */
    private static boolean resemblesAKey(String given) {
        String letters = given.strip().toLowerCase(Locale.ROOT);
        return KEYS.stream()
                .anyMatch(key -> Math.abs(letters.length() - key.length()) <= 1
                        && (letters.startsWith(key.substring(0, 2)) || letters.endsWith(key.substring(2))));
    }
}
