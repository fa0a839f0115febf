package io.workerbridge.support;

import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.LockSupport;
import org.agrona.ErrorHandler;
import org.agrona.concurrent.Agent;
import org.agrona.concurrent.AgentRunner;
import org.agrona.concurrent.AgentTerminationException;
import org.agrona.concurrent.IdleStrategy;

/** Runs an agent in the background: until it has no more work, and then again when it is woken or a period is up. */
public final class AgentThread implements AutoCloseable {
    private final Thread thread;
    private final long periodNs;
    private final AtomicBoolean isWoken = new AtomicBoolean();
    private volatile boolean isClosed;

    /** The agent's role names the thread. */
    public AgentThread(Agent agent, long periodNs, ErrorHandler onError) {
        this.periodNs = periodNs;
        AgentRunner runner = new AgentRunner(new UntilWoken(), onError, null, agent);
        thread = Daemons.named(agent.roleName()).newThread(() -> {
            runner.run();
            if (!isClosed) {
                onError.onError(new InterruptedException("the " + agent.roleName() + " thread was interrupted"));
            }
        });
    }

    public void start() {
        thread.start();
    }

    public boolean isStarted() {
        return thread.getState() != Thread.State.NEW;
    }

    public void wake() {
        if (!isWoken.getAndSet(true)) {
            LockSupport.unpark(thread);
        }
    }

    /** Waits for the duty cycle to end. The runner's own {@code close} would interrupt it, which closes its files. */
    @Override
    public void close() {
        isClosed = true;
        wake();
        Uninterruptibly.await(thread::join);
    }

    private final class UntilWoken implements IdleStrategy {
        @Override
        public void idle(int workCount) {
            if (workCount == 0 || isClosed) {
                idle();
            }
        }

        @Override
        public void idle() {
            // The flag outlasts a permit, which any lock that the agent waited for may have used up.
            if (!isWoken.get() && !isClosed) {
                LockSupport.parkNanos(periodNs);
            }
            isWoken.set(false);
            if (isClosed) {
                throw new AgentTerminationException(true);
            }
        }

        @Override
        public void reset() {}
    }
}
