# From the config alone to shards of simulated trials, their summary and its page.


use rule job as simulate with:
    output:
        receipt("simulate"),


use rule local_job as performance with:
    input:
        simulate=fed_by("simulate"),
    output:
        receipt("performance"),
    localrule: True


use rule local_job as simulation_report with:
    input:
        performance=fed_by("performance"),
    output:
        receipt("simulation_report"),
    localrule: True
