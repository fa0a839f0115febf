package io.workerbridge.support;

/** Finishes a wait that must not be abandoned, and leaves any interrupt for the caller to find. */
public final class Uninterruptibly {
    /** Something that blocks. */
    public interface Wait {
        void run() throws InterruptedException;
    }

    private Uninterruptibly() {}

    public static void await(Wait wait) {
        try {
            wait.run();
        } catch (InterruptedException e) {
            await(wait);
            Thread.currentThread().interrupt();
        }
    }
}
