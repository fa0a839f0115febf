package io.workerbridge.tools.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.workerbridge.protocol.Text;
import java.io.BufferedOutputStream;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;

/** Standard output, buffered, and unlike {@code System.out} not silent about a full disk or a closed pipe. */
public final class Output extends OutputStream {
    private final OutputStream stream;
    private boolean readerGone;

    public Output() {
        this(FileDescriptor.out);
    }

    public Output(FileDescriptor descriptor) {
        stream = new BufferedOutputStream(new FileOutputStream(descriptor), 64 << 10);
    }

    /** Whether a file's name stands for standard input or output. */
    public static boolean isStandard(Path file) {
        return file.toString().equals("-");
    }

    public static void checkDirectoryOf(Path file) {
        Path parent = file.toAbsolutePath().getParent();
        if (parent == null || !Files.isDirectory(parent)) {
            throw new IllegalArgumentException("cannot write " + file + ": its directory does not exist");
        }
    }

    /** The same for what must be one file. */
    public static void checkFile(Path file) {
        checkDirectoryOf(file);
        if (!isStandard(file) && Files.isDirectory(file)) {
            throw new IllegalArgumentException("cannot write " + file + ": it is a directory");
        }
    }

    public static void error(String message) {
        System.err.println("workerbridge: " + Text.printable(message));
    }

    /** Silences the client's log, for a command that reports connection errors itself. Call it before anything logs. */
    public static void silenceLibraryLogs() {
        System.getProperties().putIfAbsent("org.slf4j.simpleLogger.defaultLogLevel", "error");
    }

    @SuppressWarnings("SystemConsoleNull") // It is only the fall-back, where there is no /proc to ask.
    public static boolean isTerminal(int descriptor) {
        String target = targetOf(descriptor);
        return target.isEmpty()
                ? System.console() != null
                : target.startsWith("/dev/pts/") || target.startsWith("/dev/tty");
    }

    /** Where a descriptor of this process leads, or nothing if the system does not say. */
    private static String targetOf(int descriptor) {
        try {
            return Files.readSymbolicLink(Path.of("/proc/self/fd/" + descriptor))
                    .toString();
        } catch (IOException e) {
            return "";
        }
    }

    /** Whether the pipe's reader has gone, as {@code head} does. That is not an error; further output is dropped. */
    public boolean isReaderGone() {
        return readerGone;
    }

    public void line(String text) {
        byte[] bytes = text.getBytes(UTF_8);
        write(bytes, 0, bytes.length);
        write('\n');
    }

    @Override
    public void write(int value) {
        try {
            stream.write(value);
        } catch (IOException e) {
            onFailure(e);
        }
    }

    @Override
    public void write(byte[] bytes, int offset, int length) {
        try {
            stream.write(bytes, offset, length);
        } catch (IOException e) {
            onFailure(e);
        }
    }

    @Override
    public void flush() {
        try {
            stream.flush();
        } catch (IOException e) {
            onFailure(e);
        }
    }

    @Override
    public void close() {
        flush();
    }

    private void onFailure(IOException e) {
        readerGone = readerGone
                || Text.reason(e).contains("Broken pipe")
                || targetOf(1).startsWith("pipe:");
        if (!readerGone) {
            throw new Failure("cannot write the output: " + Text.reason(e), e);
        }
    }
}
