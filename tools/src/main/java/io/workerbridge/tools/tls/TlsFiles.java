package io.workerbridge.tools.tls;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.protocol.Text;
import io.workerbridge.support.Daemons;
import io.workerbridge.support.Log;
import io.workerbridge.tools.cli.Failure;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Executors;
import javax.net.ssl.SSLContext;
import org.jspecify.annotations.Nullable;

/** A certificate, its key and the trusted authorities. They are read again when they change, however that is done. */
public final class TlsFiles {
    private static final Log LOG = Log.of(TlsFiles.class);

    private final List<Path> files;
    private final Role role;
    private volatile Credentials current;
    private volatile boolean isStale;
    private List<Pem> used;
    private List<Pem> seen;
    private List<String> warned = List.of();

    private TlsFiles(List<Path> files, Role role) {
        this.role = role;
        this.files = files;
        used = read();
        seen = used;
        current = parse(used);
    }

    /** The files, or null if no option named any. */
    static @Nullable TlsFiles ifAny(@Nullable Path chain, @Nullable Path key, @Nullable Path authority, Role role) {
        if (chain == null && key == null && authority == null) {
            return null;
        }
        if (chain == null || key == null || authority == null) {
            throw new IllegalArgumentException("TLS needs all of --tls-cert, --tls-key and " + role.authorityOption);
        }
        return new TlsFiles(List.of(chain, key, authority), role);
    }

    public SSLContext context() {
        return current.context();
    }

    public Instant expiry() {
        return current.expiry();
    }

    public Instant authorityExpiry() {
        return current.authorityExpiry();
    }

    /** Whether the files hold something new that cannot be used. */
    public boolean isStale() {
        return isStale;
    }

    /** Why peers would refuse the certificate now, if they would. */
    public Optional<String> trouble() {
        return current.trouble(Instant.now());
    }

    List<String> warnings() {
        return current.warnings(role, Instant.now());
    }

    /** Follows the files until the process ends. A pipe, as from {@code <(command)}, can be read only once. */
    @SuppressWarnings("FutureReturnValueIgnored") // A look lets nothing out.
    public TlsFiles watch() {
        warn(warnings());
        if (files.stream().allMatch(Files::isRegularFile)) {
            Executors.newSingleThreadScheduledExecutor(Daemons.named("certificates"))
                    .scheduleWithFixedDelay(this::look, 1, 1, SECONDS);
        } else {
            LOG.warn("the TLS files will not be renewed, since one of them is not a regular file");
        }
        return this;
    }

    private void look() {
        List<String> problems = new ArrayList<>();
        try {
            List<Pem> now = read();
            // The three files are not replaced in one step, so use them only after two readings agree.
            if (now.equals(seen) && !now.equals(used)) {
                renew(now);
            }
            isStale &= !now.equals(used);
            seen = now;
        } catch (RuntimeException | OutOfMemoryError e) {
            isStale = true;
            problems.add("keeping the previous TLS certificate, key and authorities: " + Text.reason(e));
        }
        problems.addAll(warnings());
        warn(problems);
    }

    private void renew(List<Pem> texts) {
        Credentials next = parse(texts);
        if (!next.isValid(Instant.now())) {
            throw new Failure(files.get(0) + " is valid only from " + next.validFrom() + " to " + next.expiry());
        }
        if (next.problemInRole(role).isPresent() && current.problemInRole(role).isEmpty()) {
            throw new Failure(files.get(0) + ": " + next.problemInRole(role).orElseThrow());
        }
        if (current.leadsToOwnAuthority() && !next.leadsToOwnAuthority()) {
            LOG.warn(
                    "unlike the last, the chain in {} leads to no authority in {}; an intermediate may be missing",
                    files.get(0),
                    files.get(2));
        }
        current = next;
        used = texts;
        LOG.info("renewed the TLS certificate and authorities; the certificate expires at {}", next.expiry());
    }

    private void warn(List<String> problems) {
        problems.stream().filter(each -> !warned.contains(each)).forEach(each -> LOG.warn("{}", Text.printable(each)));
        warned = problems;
    }

    private List<Pem> read() {
        return files.stream().map(Pem::read).toList();
    }

    private static Credentials parse(List<Pem> texts) {
        return Credentials.of(texts.get(0), texts.get(1), texts.get(2));
    }
}
