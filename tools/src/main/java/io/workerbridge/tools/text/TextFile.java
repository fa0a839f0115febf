package io.workerbridge.tools.text;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.workerbridge.protocol.Text;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Objects;

/** Reads a small text file however it was saved. */
public final class TextFile {
    private static final int LARGEST_BYTES = 4 << 20;

    private TextFile() {}

    /** The text, with no byte-order mark and every line ended by a newline alone. */
    public static String read(Path file) throws IOException {
        byte[] bytes;
        try (InputStream in = Files.newInputStream(file)) {
            bytes = in.readNBytes(LARGEST_BYTES + 1);
        }
        if (bytes.length > LARGEST_BYTES) {
            throw new IOException("it is larger than 4MiB, so it cannot be the text file that was meant");
        }
        return new String(bytes, charsetOf(bytes)).replace("\uFEFF", "").replaceAll("\r+\n|\r", "\n");
    }

    /** Why a file could not be used, without the path that the JDK gives in place of a reason. */
    public static String problem(IOException e) {
        if (e instanceof NoSuchFileException) {
            return "no such file";
        }
        if (e instanceof AccessDeniedException) {
            return "permission denied";
        }
        if (e instanceof FileSystemException failure) {
            return Objects.requireNonNullElse(failure.getReason(), e.getClass().getSimpleName());
        }
        return Text.reason(e);
    }

    /** These files begin with a mark or with ASCII, so the zeros in the first bytes give the encoding away. */
    private static Charset charsetOf(byte[] bytes) {
        int start = ByteBuffer.wrap(Arrays.copyOf(bytes, 4)).getInt();
        if (bytes.length >= 4 && start >>> 16 == 0) {
            return Charset.forName("UTF-32BE");
        }
        if (bytes.length >= 4 && (start & 0xFFFF) == 0) {
            return Charset.forName("UTF-32LE");
        }
        if (bytes.length >= 2 && (start >>> 16 == 0xFEFF || bytes[0] == 0)) {
            return StandardCharsets.UTF_16BE;
        }
        if (bytes.length >= 2 && (start >>> 16 == 0xFFFE || bytes[1] == 0)) {
            return StandardCharsets.UTF_16LE;
        }
        return UTF_8;
    }
}
