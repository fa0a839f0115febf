package io.workerbridge.journal.directory;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Pattern;

/**
 * An empty file whose name has a sequence that was synced. A backup that is copied over a newer journal overwrites the
 * position, but not this, so what is then missing does not pass for a torn tail.
 */
public final class SyncMarker {
    private static final String PREFIX = "synced-";
    private static final Pattern NAME = Pattern.compile(PREFIX + "\\d{1,18}");

    private SyncMarker() {}

    /** The highest sequence that is marked, or 0. */
    public static long read(JournalFiles files) throws IOException {
        return find(files).stream().mapToLong(SyncMarker::sequenceOf).max().orElse(0);
    }

    /** No promise rests on the marker, so it is not synced, and may fail to move, as on a full disk. */
    public static void advance(JournalFiles files, long sequence) {
        Path marker = files.directory().resolve(PREFIX + sequence);
        try {
            List<Path> older = find(files);
            files.disk().create(marker).close();
            for (Path path : older) {
                if (sequenceOf(path) < sequence) {
                    files.disk().delete(path);
                }
            }
        } catch (IOException e) {
            // An older one still holds.
        }
    }

    public static void remove(JournalFiles files) throws IOException {
        for (Path path : find(files)) {
            files.disk().delete(path);
        }
    }

    private static List<Path> find(JournalFiles files) throws IOException {
        return files.disk().list(files.directory()).stream()
                .filter(path -> NAME.matcher(path.getFileName().toString()).matches())
                .toList();
    }

    private static long sequenceOf(Path marker) {
        return Long.parseLong(marker.getFileName().toString().substring(PREFIX.length()));
    }
}
