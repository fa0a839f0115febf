package io.workerbridge.support;

/** Finishes a wait that must not be abandoned, and leaves any interrupt for the caller to find. */
public final class Uninterruptibly {
    /** Something that blocks. */
    public interface Wait {
        void run() throws InterruptedException;
    }

    private Uninterruptibly() {}

    public static void await(Wait wait) {
        boolean interrupted = false;
        while (true) {
            try {
                wait.run();
                break;
            } catch (InterruptedException e) {
                interrupted = true;
            }
        }
        if (interrupted) {
            Thread.currentThread().interrupt();
        }
    }
}
