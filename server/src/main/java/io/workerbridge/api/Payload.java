package io.workerbridge.api;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/**
 * The bytes of an input or an output. Those that are {@linkplain BorrowingWorker borrowed} may be read only in the call
 * that brought them, on its thread. Elsewhere, reading, comparing or hashing them throws {@link IllegalStateException}.
 */
public final class Payload {
    /** No bytes. */
    public static final Payload EMPTY = new Payload(ByteBuffer.allocate(0));

    private final ByteBuffer bytes;

    /**
     * The thread that has borrowed the bytes, or null if they are this payload's own. The loan ends when their limit is
     * set to 0.
     */
    private final @Nullable Thread borrower;

    private volatile @Nullable ByteBuffer kept;

    private Payload(ByteBuffer bytes) {
        this(bytes, null);
    }

    private Payload(ByteBuffer bytes, @Nullable Thread borrower) {
        this.bytes = bytes;
        this.borrower = borrower;
    }

    /** Shares the array, which must not change while the payload is in use. */
    public static Payload wrap(byte[] bytes) {
        return bytes.length == 0 ? EMPTY : new Payload(ByteBuffer.wrap(bytes));
    }

    /** Shares the buffer's remaining bytes, which must not change while the payload is in use. */
    public static Payload wrap(ByteBuffer bytes) {
        return bytes.hasRemaining() ? new Payload(bytes.slice()) : EMPTY;
    }

    /** The number of bytes. */
    public int length() {
        return bytes.capacity();
    }

    /** Whether there are no bytes. */
    public boolean isEmpty() {
        return length() == 0;
    }

    /** A new read-only, little-endian view of the bytes. */
    public ByteBuffer asByteBuffer() {
        return bytes().asReadOnlyBuffer().order(LITTLE_ENDIAN);
    }

    /** Makes borrowed bytes this payload's own, by copying them. For any others it does nothing. */
    public void keep() {
        if (borrower != null && kept == null) {
            kept = ByteBuffer.wrap(toByteArray());
        }
    }

    /** A copy of the bytes. */
    public byte[] toByteArray() {
        byte[] copy = new byte[length()];
        bytes().get(0, copy);
        return copy;
    }

    /** Puts {@code length} bytes, from {@code offset} on, at the target's position, which advances. */
    public void copyTo(int offset, ByteBuffer target, int length) {
        target.put(target.position(), bytes(), offset, length).position(target.position() + length);
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return other instanceof Payload that && bytes().equals(that.bytes());
    }

    @Override
    public int hashCode() {
        return bytes().hashCode();
    }

    @Override
    public String toString() {
        return length() + " bytes";
    }

    private ByteBuffer bytes() {
        ByteBuffer own = borrower == null ? bytes : kept;
        if (own != null) {
            return own;
        }
        if (!Thread.currentThread().equals(borrower) || bytes.limit() == 0) {
            throw new IllegalStateException(
                    "these bytes were borrowed for one call, and this is outside it; keep() them there");
        }
        return bytes;
    }
}
