package io.workerbridge.api;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

/**
 * Text that travels with an action or its result, beside what Clockwork's protocol has. Each is empty if there is none.
 *
 * @param key the controller's name for a job, which the result keeps in the journal
 * @param function which of a worker's functions is to run an action
 * @param codec how an action's input is encoded
 * @param traceback where an error result's error arose
 */
public record Tags(String key, String function, String codec, String traceback) {
    /** What most actions have. */
    public static final Tags NONE = new Tags("", "", "", "");

    /** The most UTF-8 bytes in an action's key, function or codec. */
    public static final int MAX_NAME_BYTES = 1024;

    public Tags {
        requireNonNull(key, "key");
        requireNonNull(function, "function");
        requireNonNull(codec, "codec");
        requireNonNull(traceback, "traceback");
    }

    /** The same with another key, of at most {@link #MAX_NAME_BYTES}. */
    public Tags withKey(String name) {
        return new Tags(checked("key", name), function, codec, traceback);
    }

    /** The same with another function, of at most {@link #MAX_NAME_BYTES}. */
    public Tags withFunction(String name) {
        return new Tags(key, checked("function", name), codec, traceback);
    }

    /** The same with another traceback. */
    public Tags withTraceback(String text) {
        return new Tags(key, function, codec, text);
    }

    private static String checked(String what, String name) {
        int bytes = name.getBytes(UTF_8).length;
        if (bytes > MAX_NAME_BYTES) {
            throw new IllegalArgumentException(
                    "a " + what + " of " + bytes + " bytes is past the limit of " + MAX_NAME_BYTES);
        }
        return name;
    }
}
