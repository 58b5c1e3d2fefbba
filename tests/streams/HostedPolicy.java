import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Limits such as hosted services set, for topics whose names start with "hosted" or "barred". */
public class HostedPolicy implements CreateTopicPolicy {
    public void validate(RequestMetadata topic) {
        Map<String, String> settings = topic.configs();
        boolean isBeyondLimits =
            Long.parseLong(settings.getOrDefault("segment.bytes", "1073741824")) < 52428800
                || Long.parseLong(settings.getOrDefault("segment.ms", "604800000")) < 600000
                || settings.containsKey("min.cleanable.dirty.ratio")
                || settings.containsKey("unclean.leader.election.enable");
        if (topic.topic().startsWith("barred") || topic.topic().startsWith("hosted") && isBeyondLimits) {
            throw new PolicyViolationException("not on this plan");
        }
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
