package io.workerbridge.tools.bench;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Tags;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.Stream;

/** The bodies of the Infers to send. Each turn goes on where the last one stopped. With none, ClearCache is sent. */
final class Inputs {
    static final Inputs NONE = new Inputs();
    static final int MAX_BYTES = 64 << 20;

    private static final byte[] BYTE_ORDER_MARK = {(byte) 0xEF, (byte) 0xBB, (byte) 0xBF};

    private final List<Payload> bodies = new ArrayList<>();
    /** Where each came from, for an error message. Random bytes have no name. */
    private final List<String> names = new ArrayList<>();

    private Tags tags = Tags.NONE;
    private long sent;
    private long sentBeforeTurn;

    private Inputs() {}

    static Inputs random(int length) {
        byte[] bytes = new byte[length];
        new SplittableRandom(0).nextBytes(bytes);
        Inputs inputs = new Inputs();
        inputs.bodies.add(Payload.wrap(bytes));
        return inputs;
    }

    /** Each line of a JSON Lines file is an input, and so is any other file, whole. */
    static Inputs read(Path path) throws IOException {
        List<Path> files = List.of(path);
        if (Files.isDirectory(path)) {
            try (Stream<Path> listed = Files.list(path)) {
                files = listed.filter(file -> Files.isRegularFile(file)
                                && !String.valueOf(file.getFileName()).startsWith("."))
                        .sorted()
                        .toList();
            }
        }
        Inputs inputs = new Inputs();
        // They are held in memory, with a name and a few objects for each.
        long room = Math.min(Runtime.getRuntime().maxMemory() / 16, Integer.MAX_VALUE - 1);
        for (Path file : files) {
            try (InputStream in = Files.newInputStream(file)) {
                byte[] bytes = in.readNBytes((int) room + 1);
                room -= bytes.length;
                if (room < 0) {
                    throw new IllegalArgumentException(
                            "the inputs in " + path + " are too large to hold; give a sample");
                }
                if (file.toString().matches("(?is).*\\.(jsonl|ndjson)")) {
                    inputs.addLines(file, bytes);
                } else {
                    inputs.add(file.toString(), bytes);
                }
            }
        }
        if (inputs.bodies.isEmpty()) {
            throw new IllegalArgumentException(path + " holds no inputs");
        }
        return inputs;
    }

    Inputs forFunction(String function) {
        tags = tags.withFunction(function);
        return this;
    }

    boolean areInfers() {
        return !bodies.isEmpty();
    }

    int meanBytes() {
        return (int) bodies.stream().mapToInt(Payload::length).average().orElse(0);
    }

    /** The next action. Ids count up from 0 in each turn. */
    Action next(int id) {
        sentBeforeTurn = sent++ - id;
        return action(id);
    }

    /** The action that has an id in this turn. */
    Action action(int id) {
        if (bodies.isEmpty()) {
            return new Action.ClearCache(id);
        }
        Action.Infer infer = new Action.Infer(id, 0, 0, 1, bodies.get(indexOf(id)));
        return tags.function().isEmpty() ? infer : infer.with(tags);
    }

    /** What may have caused an action's failure, as the end of a sentence. */
    String blame(int id) {
        if (!names.isEmpty()) {
            return "; the input was " + names.get(indexOf(id));
        }
        return areInfers()
                ? "; the input was random bytes, so give real ones by --inputs, and any model by --model"
                : "";
    }

    private int indexOf(int id) {
        return (int) ((sentBeforeTurn + id) % bodies.size());
    }

    private void addLines(Path file, byte[] bytes) {
        int start = Arrays.mismatch(bytes, BYTE_ORDER_MARK) == BYTE_ORDER_MARK.length ? BYTE_ORDER_MARK.length : 0;
        String text = new String(bytes, start, bytes.length - start, ISO_8859_1);
        if (text.contains("\0")) {
            throw new IllegalArgumentException(file + " is not in UTF-8, as JSON Lines must be");
        }
        List<String> lines = text.lines().toList();
        for (int i = 0; i < lines.size(); i++) {
            if (!lines.get(i).isBlank()) {
                add("line " + (i + 1) + " of " + file, lines.get(i).getBytes(ISO_8859_1));
            }
        }
    }

    private void add(String name, byte[] body) {
        if (body.length > MAX_BYTES) {
            throw new IllegalArgumentException(name + " is larger than 64MiB");
        }
        names.add(name);
        bodies.add(Payload.wrap(body));
    }
}
