package io.workerbridge.tools.worker.runtime;

import io.workerbridge.support.Log;
import io.workerbridge.tools.text.TextFile;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import org.agrona.CloseHelper;

/**
 * The changes to the caches, in the order of their results. A disk that fails stops no action: the file is then left as
 * it was at the last good write, and is rewritten when the disk recovers. The caller lets in one thread at a time, but
 * for {@link #force}.
 */
final class WeightsFile implements AutoCloseable {
    private static final Log LOG = Log.of(WeightsFile.class);

    /** The latest changes are kept one by one, so that any whose results a power cut takes can be undone. */
    private static final int RECENT = 8192;

    private final Path path;
    private final List<WeightsChange> changes = new ArrayList<>();
    private RandomAccessFile file;
    private int foldedSize;
    private boolean isBehind;

    WeightsFile(Path path) throws IOException {
        this.path = path;
        file = open(path);
        ByteBuffer bytes = ByteBuffer.wrap(Files.readAllBytes(path));
        for (WeightsChange change = WeightsChange.decode(bytes); change != null; change = WeightsChange.decode(bytes)) {
            changes.add(change);
        }
    }

    List<WeightsChange> changes() {
        return Collections.unmodifiableList(changes);
    }

    /** Keeps only so many changes. The rest must not come back, since their sequences will be used again. */
    void truncate(int size) throws IOException {
        changes.subList(size, changes.size()).clear();
        if (file.length() > (long) size * WeightsChange.BYTES) {
            file.setLength((long) size * WeightsChange.BYTES);
            file.getFD().sync();
        }
    }

    void append(WeightsChange change) {
        changes.add(change);
        writeLast();
    }

    void replaceLast(WeightsChange change) {
        changes.set(changes.size() - 1, change);
        writeLast();
    }

    /** Folds old changes into what they left loaded, and catches up after a failure. */
    void compact() {
        boolean isLong = changes.size() > foldedSize + 2 * RECENT;
        if (isLong) {
            List<WeightsChange> old = changes.subList(0, changes.size() - RECENT);
            long sequence = old.get(old.size() - 1).sequence();
            List<WeightsChange> loads = WeightsChange.replay(old).stream()
                    .map(place -> new WeightsChange(WeightsChange.Kind.LOAD, place.gpuId(), place.modelId(), sequence))
                    .toList();
            old.clear();
            changes.addAll(0, loads);
            foldedSize = loads.size();
        }
        if (isLong || isBehind) {
            rewrite();
        }
    }

    /** Only for the thread that tidies. */
    void force() {
        try {
            file.getFD().sync();
        } catch (IOException e) {
            LOG.warn("cannot sync {} to the disk: {}", path, TextFile.problem(e));
        }
    }

    @Override
    public void close() throws IOException {
        file.close();
    }

    private void writeLast() {
        try {
            if (!isBehind) {
                file.seek((changes.size() - 1L) * WeightsChange.BYTES);
                file.write(changes.get(changes.size() - 1).encode());
            }
        } catch (IOException e) {
            onFailure(e);
        }
    }

    private void rewrite() {
        Path draft = path.resolveSibling(path.getFileName() + ".new");
        RandomAccessFile next = null;
        try {
            ByteBuffer bytes = ByteBuffer.allocate(changes.size() * WeightsChange.BYTES);
            changes.forEach(change -> bytes.put(change.encode()));
            next = open(draft);
            next.setLength(0);

            next.write(bytes.array());
            next.getFD().sync();
            Files.move(draft, path, StandardCopyOption.ATOMIC_MOVE);
            DurableFiles.syncName(path);
            CloseHelper.quietClose(file);
            file = next;
            isBehind = false;
        } catch (IOException e) {
            CloseHelper.quietClose(next);
            onFailure(e);
        }
    }

    private void onFailure(IOException e) {
        if (!isBehind) {
            LOG.warn(
                    "cannot write {}, so a restart now would not restore the latest weights: {}",
                    path,
                    TextFile.problem(e));
        }
        isBehind = true;
    }

    private static RandomAccessFile open(Path path) throws IOException {
        DurableFiles.createIfMissing(path);
        return new RandomAccessFile(path.toFile(), "rw");
    }
}
