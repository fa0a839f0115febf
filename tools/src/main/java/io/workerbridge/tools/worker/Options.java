package io.workerbridge.tools.worker;

import io.workerbridge.protocol.Text;
import java.util.List;
import java.util.Map;

/** A built-in worker's options, checked against those that it knows. */
public final class Options {
    private final Map<String, String> values;

    public Options(String worker, Map<String, String> values, String... known) {
        this.values = values;
        for (String key : values.keySet()) {
            if (!List.of(known).contains(key)) {
                throw new IllegalArgumentException("the " + worker + " worker has no option '" + Text.brief(key)
                        + "'; it has " + String.join(", ", known));
            }
        }
    }

    public boolean has(String key) {
        return values.containsKey(key);
    }

    public int integer(String key, int least, int most, int otherwise) {
        String text = values.get(key);
        if (text == null) {
            return otherwise;
        }
        if (!text.matches("\\d{1,10}") || Long.parseLong(text) < least || Long.parseLong(text) > most) {
            throw new IllegalArgumentException(
                    key + " must be from " + least + " to " + most + ", not '" + Text.brief(text) + "'");
        }
        return Integer.parseInt(text);
    }
}
