package io.workerbridge.tools.serve;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import inet.ipaddr.AddressStringException;
import inet.ipaddr.AddressStringParameters.RangeParameters;
import inet.ipaddr.IPAddress;
import inet.ipaddr.IPAddressNetwork.IPAddressGenerator;
import inet.ipaddr.IPAddressString;
import inet.ipaddr.IPAddressStringParameters;
import inet.ipaddr.IncompatibleAddressException;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.Daemons;
import io.workerbridge.support.Log;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.text.TextFile;
import java.io.IOException;
import java.net.InetAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Executors;
import java.util.function.Predicate;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Addresses and ranges that may connect. Another thread watches its file, so that no check waits for the disk. */
final class AllowList implements Predicate<InetAddress> {
    private static final Log LOG = Log.of(AllowList.class);
    private static final long POLL_MS = 500;

    /** None of the shorthands by which a typo such as 10.0.1 would admit someone else. */
    private static final IPAddressStringParameters STRICT = new IPAddressStringParameters.Builder()
            .allowEmpty(false)
            .allowAll(false)
            .allowSingleSegment(false)
            .allowPrefixOnly(false)
            .allow_inet_aton(false)
            .allowWildcardedSeparator(false)
            .setRangeOptions(RangeParameters.NO_RANGE)
            .toParams();

    private final List<IPAddress> fixed;
    private volatile List<IPAddress> fromFile = List.of();
    private String lastProblem = "";

    private AllowList(List<IPAddress> fixed) {
        this.fixed = fixed;
    }

    @SuppressWarnings("FutureReturnValueIgnored") // The task catches what it can meet, and runs until exit.
    static AllowList of(List<String> ranges, @Nullable Path file) {
        AllowList list = new AllowList(ranges.stream().map(AllowList::parse).toList());
        if (file != null) {
            try {
                list.fromFile = read(file);
            } catch (IOException e) {
                throw new Failure("cannot use the allow list " + file + ": " + TextFile.problem(e), e);
            }
            if (Files.isRegularFile(file)) {
                Executors.newSingleThreadScheduledExecutor(Daemons.named("allow"))
                        .scheduleWithFixedDelay(() -> list.reload(file), POLL_MS, POLL_MS, MILLISECONDS);
            } else {
                LOG.warn("the allow list {} will not be read again, since it is not a regular file", file);
            }
        }
        return list;
    }

    @Override
    public boolean test(InetAddress peer) {
        IPAddress address = new IPAddressGenerator().from(peer.getAddress());
        return Stream.concat(fixed.stream(), fromFile.stream()).anyMatch(range -> range.contains(address));
    }

    private void reload(Path file) {
        try {
            List<IPAddress> ranges = read(file);
            lastProblem = "";
            if (!ranges.equals(fromFile)) {
                fromFile = ranges;
                LOG.info("read the allow list {} again; entries: {}", file, ranges.size());
            }
        } catch (IOException e) {
            String problem = TextFile.problem(e);
            if (!problem.equals(lastProblem)) {
                lastProblem = problem;
                LOG.warn("keeping the previous allow list, since {} cannot be used: {}", file, problem);
            }
        }
    }

    private static List<IPAddress> read(Path file) throws IOException {
        List<IPAddress> ranges = new ArrayList<>();
        List<String> lines = TextFile.read(file).lines().toList();
        for (int i = 0; i < lines.size(); i++) {
            try {
                Pattern.compile("[\\h,;]+")
                        .splitAsStream(lines.get(i).replaceAll("#.*", ""))
                        .filter(entry -> !entry.isEmpty())
                        .forEach(entry -> ranges.add(parse(entry)));
            } catch (IllegalArgumentException e) {
                throw new IOException("line " + (i + 1) + ": " + e.getMessage(), e);
            }
        }
        return ranges;
    }

    private static IPAddress parse(String text) {
        try {
            IPAddress range =
                    new IPAddressString(text.strip(), STRICT).toAddress().toPrefixBlock();
            // The JDK reports a peer that is mapped into IPv6 by its IPv4 address.
            return range.isIPv6() && range.toIPv6().isIPv4Mapped() ? range.toIPv4() : range;
        } catch (AddressStringException | IncompatibleAddressException e) {
            throw new IllegalArgumentException(
                    "'" + Text.brief(text) + "' is not an address or a range like 10.0.0.0/24"
                            + " or fd00::/8; names are not looked up, and --allow takes no file",
                    e);
        }
    }
}
